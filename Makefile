PYTHON ?= python3
RANKS ?= 2
BIN := .venv/bin
FORMATS_VENV ?= .venv-formats

.PHONY: run test lint sanitize formats

run: .venv/installed
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/stochbid bid --out results

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Python is not built with the sanitizers, so their library is loaded first, and the C++ library
# with it for HiGHS's exceptions. Python's own leaks are not ours to report.
SANITIZED := STOCHBID_KERNEL=on CC=gcc ASAN_OPTIONS=detect_leaks=0:quarantine_size_mb=16:malloc_context_size=2 \
	STOCHBID_CFLAGS="-g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all" \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) libstdc++.so.6"

# The tests would skip without a kernel, so the first line insists on one. The tests of the
# checks compile a kernel each, which would double the time.
sanitize: .venv/installed
	$(SANITIZED) $(BIN)/python -c \
		'from stochbid.backends.kernel.library import missing; exit("".join(missing()) or 0)'
	$(SANITIZED) $(BIN)/python -m pytest -q --capture=sys tests/backends/test_kernel.py \
		tests/backends/test_kernel_faults.py -k "not check"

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
