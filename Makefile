# Each target builds the environment that it needs, in .venv or .venv-lowest.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo test test-lowest lint docs test-docs picture benchmarks validation-report mmrm-validation multiplicity-study prior-study imputation-study

demo: .venv/with-package
	$(BIN)/rdancova demo --output demo

# rpy2 does not install without R. Where R is missing, its recorded results take its place.
WITH_R := $(if $(shell command -v R),.venv/with-r)

test: .venv/with-dev $(WITH_R)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal

# Between them, these tests use every library that pyproject.toml gives a lower bound.
QUICK := tests/cli tests/report tests/simulation/test_runner.py tests/test_files.py \
	tests/test_stored.py tests/trial validation/test_agreement.py

test-lowest: $(LOWEST)/ready
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest --numprocesses auto --dist worksteal \
		-m 'not r and not browser' $(QUICK)

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/with-docs
	$(BIN)/python -m docs.site build/site

test-docs: .venv/with-dev .venv/with-docs
	$(BIN)/python -m pytest docs/site

# The README's picture is the top of the demonstration's report.
picture: demo
	chromium --headless --no-sandbox --hide-scrollbars --window-size=1000,632 \
		--screenshot=docs/report.png "file://$(CURDIR)/demo/report.html"

benchmarks: .venv/with-dev .venv/with-r
	for name in bootstrap reading simulation longitudinal mmrm imputation plan migration; do $(BIN)/python -m benchmarks.$$name || exit; done

validation-report: .venv/with-dev .venv/with-r
	$(BIN)/python -m validation.report validation-report.html

# Debian has no mmrm, so this takes a second R from conda-forge. It needs micromamba.
mmrm-validation: .venv/with-dev build/r-mmrm
	for name in mmrm_package migration_mmrm; do \
		R_HOME="$(CURDIR)/build/r-mmrm/lib/R" $(BIN)/python -m validation.$$name || exit; done

build/r-mmrm:
	micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --channel conda-forge \
		r-mmrm=0.3.18 r-emmeans r-car r-nlme

multiplicity-study: .venv/with-dev
	$(BIN)/python -m validation.multiplicity

prior-study: .venv/with-dev
	$(BIN)/python -m validation.prior_study

imputation-study: .venv/with-dev
	$(BIN)/python -m validation.imputation_study

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv

.venv/with-package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/with-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

.venv/with-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[docs]'
	touch $@

.venv/with-r: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[r]'
	touch $@

# Our own dependencies are held at their lower bounds. Theirs, and the test tools, are current.
$(LOWEST)/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct \
		--extra all pyproject.toml --output-file $(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt \
		--editable '.[dev]'
	touch $@
