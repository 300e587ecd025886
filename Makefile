PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT := build/demo

# Compiling only the modules that get imported saves minutes, provided that Python may keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow update benchmark clean

demo: $(VENV)/.demo
	@mkdir -p $(OUT)
	$(BIN)/strapgen generate m4f -o $(OUT)/m4f
	$(BIN)/strapgen check m4f --source $(OUT)/m4f --core cortex-m4f > $(OUT)/check.txt || (cat $(OUT)/check.txt; exit 1)
	$(BIN)/strapgen cost m4f > $(OUT)/cost.txt
	$(BIN)/strapgen simulate flight -o $(OUT)/flight.csv > /dev/null
	$(BIN)/strapgen replay m4f $(OUT)/flight.csv -o $(OUT)/attitude.csv --plot $(OUT)/attitude.png > $(OUT)/replay.txt
	@echo; cat $(OUT)/check.txt; echo; cat $(OUT)/cost.txt; echo; grep -v '^wrote' $(OUT)/replay.txt; echo
	@echo "The C:    $(OUT)/m4f/m4f.c"
	@echo "The plot: $(OUT)/attitude.png"
	@echo "To go on: . $(BIN)/activate; strapgen --help"

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

# The wide matrices of formats, cores and compilers, and the long runs.
test-slow: $(VENV)/.test
	$(BIN)/pytest -n auto --dist worksteal -m slow

# Rewrites generated/ and the tables in docs/ that tests hold current.
update: $(VENV)/.test
	STRAPGEN_UPDATE=1 $(BIN)/pytest -q -k current

benchmark: $(VENV)/.test
	$(BIN)/python harness/benchmarks/kernels.py
	$(BIN)/python harness/benchmarks/ahrs.py
	$(BIN)/python harness/benchmarks/kalman.py
	$(BIN)/python harness/benchmarks/aiding.py

clean:
	rm -rf build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "strapgen needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[cores]"
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -e ".[dev]"
	@touch $@ $(VENV)/.demo
