# Each target builds the environment that it needs, in .venv or .venv-lowest.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo test test-lowest test-current-r lint docs test-docs picture benchmarks validation-report multiplicity-study prior-study imputation-study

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

# The comparisons with R again, against conda-forge's current R, which has mmrm too. This needs
# Linux and micromamba. That R needs its own C++ library, and an rpy2 that is not tied to a build.
CURRENT := $(CURDIR)/build/r-current
WITH_CURRENT_R := PATH="$(CURRENT)/lib/R/bin:$$PATH" R_HOME="$(CURRENT)/lib/R" \
	LD_PRELOAD="$(CURRENT)/lib/libstdc++.so.6" RPY2_CFFI_MODE=ABI OMP_NUM_THREADS=1
R_PACKAGES := mmrm emmeans car nlme mice sandwich multcomp geepack haven foreign readxl bit64 \
	jsonlite data.table tibble dplyr tidyr purrr magrittr broom readr reticulate codetools

test-current-r: .venv/with-dev .venv/with-r build/r-current/ready
	$(WITH_CURRENT_R) $(BIN)/python -m pytest --numprocesses auto --dist worksteal -m r
	$(WITH_CURRENT_R) $(BIN)/python -m validation.mmrm_package
	$(WITH_CURRENT_R) $(BIN)/python -m validation.migration_mmrm

build/r-current/ready:
	micromamba create --quiet --yes --prefix "$(CURRENT)" --channel conda-forge \
		r-base $(addprefix r-,$(R_PACKAGES))
	touch $@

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
	chromium --headless --no-sandbox --hide-scrollbars --window-size=1000,622 \
		--screenshot=docs/report.png "file://$(CURDIR)/demo/report.html"

benchmarks: .venv/with-dev .venv/with-r
	for name in bootstrap reading simulation longitudinal mmrm imputation plan migration; do $(BIN)/python -m benchmarks.$$name || exit; done

validation-report: .venv/with-dev .venv/with-r
	$(BIN)/python -m validation.report validation-report.html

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
