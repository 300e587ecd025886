PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT := build/demo

# Compiling only the modules that get imported saves minutes, provided that Python may keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow update benchmark clean

demo: $(VENV)/.demo
	@mkdir -p $(OUT)
	$(BIN)/strapgen generate ahrs_m4f -o $(OUT)/ahrs_m4f > /dev/null
	$(BIN)/strapgen check ahrs_m4f --source $(OUT)/ahrs_m4f --core cortex-m4f
	$(BIN)/strapgen cost ahrs_m4f
	$(BIN)/strapgen simulate handheld -o $(OUT)/hand.csv --grade consumer --rate 400 --set imu.output=rate > /dev/null
	$(BIN)/strapgen replay ahrs_m4f $(OUT)/hand.csv -o $(OUT)/attitude.csv --plot $(OUT)/attitude.png
	@echo
	@echo "The C:    $(OUT)/ahrs_m4f/ahrs_m4f.c"
	@echo "The plot: $(OUT)/attitude.png, the fused attitude beside its truth"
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
