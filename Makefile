# `make demo` and `make test` need only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick docs test-python test-r test-lowest lint bench r-help

demo: .venv/.package
	$(BIN)/mwcluster demo

test: .venv/.tests
	.ci/prepare-r
	$(MAKE) --no-print-directory test-r test-python

# The workers share the cores, so each keeps BLAS to one thread.
test-python: .venv/.tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 -rs

# The tests of the core that need neither R nor another process, and that fit only small data.
QUICK := tests/models tests/preparation tests/numerics/test_apart.py \
	$(addprefix tests/tensor/test_,coerce.py columns.py guess.py thresholds.py) \
	$(addprefix tests/tuning/test_,grid.py options.py review.py split.py tuner.py) \
	$(addprefix tests/io/test_,containers.py meanings.py) \
	$(addprefix tests/test_,docstrings.py findings.py released.py)
test-quick: .venv/.tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -x -n auto --maxprocesses 4 \
		-k "not command_line and not calls_r" $(QUICK)

docs: .venv/.tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/site

# A quick part of the tests, with each dependency at the lowest version that pyproject.toml allows.
LOWEST := .venv/lowest
test-lowest: .venv/.tests
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(LOWEST)
	.ci/install-lowest $(LOWEST)
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -q -p no:cacheprovider tests/test_cli.py \
		tests/test_result.py tests/io/test_formats.py \
		tests/io/test_meanings.py tests/io/test_saved.py -k "not test_r_reads"

test-r: .venv/.tests
	.ci/check-r

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The R package's help pages and its installed vignette. It needs R with roxygen2.
r-help: .venv/.tests
	$(BIN)/python r_bridge/make_help.py
	RETICULATE_PYTHON=$(CURDIR)/$(BIN)/python Rscript r_bridge/make_help.R

bench: .venv/.tests
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@ .venv/.package
