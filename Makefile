# Each target builds the environment that it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks validation-report

demo: .venv/with-package
	$(BIN)/rdancova demo

# rpy2 does not install without R. Where R is missing, its recorded results take its place.
WITH_R := $(if $(shell command -v R),.venv/with-r)

test: .venv/with-dev $(WITH_R)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/with-dev .venv/with-r
	for name in bootstrap reading simulation longitudinal; do $(BIN)/python -m benchmarks.$$name || exit; done

validation-report: .venv/with-dev .venv/with-r
	$(BIN)/python -m validation.report validation-report.html

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv .venv

.venv/with-package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/with-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

.venv/with-r: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[r]'
	touch $@
