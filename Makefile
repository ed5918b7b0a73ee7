PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin
FORMATS_VENV ?= .venv-formats

.PHONY: run test lint formats

run: .venv/installed
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/stochbid bid --out results

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

formats: $(FORMATS_VENV)/installed
	$(FORMATS_VENV)/bin/python -m pytest -q -rs tests/market/submission/test_other_models.py

# nexa-bidkit holds pandas below 3, so it stays out of .venv.
$(FORMATS_VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(FORMATS_VENV)
	$(FORMATS_VENV)/bin/python -m pip install --quiet --no-compile --editable . \
		"nexa-bidkit==1.1.0" pytest xmlschema
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
