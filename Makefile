# `make demo` and `make test` need only Python 3.11 or later: they set up everything else in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/.has-mdb
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-dev
	$(BIN)/python -m pytest -q -n auto --dist loadfile $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Installs mdb, alone or with an extra, again whenever the dependencies change.
$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(if $(filter-out mdb,$*),[$*])'
	touch $@ $(VENV)/.has-mdb
