PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin

.PHONY: run test lint

run: .venv/installed
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/stochbid bid --out results

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
