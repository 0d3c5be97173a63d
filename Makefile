# Each target first installs what it needs in .venv, so only Python 3.11 or later need be there.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A worker for each core, with one thread. Tests of threads ask for more, which must sleep when idle, and not spin on
# the other workers' cores. Many tests start Python afresh, so it may keep its bytecode.
PYTEST := PATH="$(abspath $(BIN)):$$PATH" NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive \
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test lint kernels quick manual animation storm-pictures clean

# Run the hurricane's eyewall into runs/eyewall, and draw the README's animation there.
demo: $(VENV)/installed
	$(BIN)/radapt run eyewall --overwrite
	$(BIN)/radapt plot runs/eyewall --centre 20 140 --zoom 55 --limits -5e-3 5e-3 --dpi 80 --fps 5 --output runs/eyewall/eyewall.gif

# Lint, format, types and tests. The main kernels compile beside the lint, or each worker would compile them itself.
test: $(VENV)/installed-test
	$(MAKE) --jobs 2 lint kernels
	$(PYTEST)

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

kernels: $(VENV)/installed
	$(BIN)/python -m radapt.cli.precompile

# All but the long runs, MPI and the manual's examples.
quick: $(VENV)/installed-test
	$(PYTEST) -m "not slow"

# Write docs/config.md from the settings classes.
manual: $(VENV)/installed
	$(BIN)/python docs/make_config_page.py

# Renew the README's animation, and the overview in docs/first-run.md.
animation: demo
	$(BIN)/radapt run cyclone --overwrite
	cp runs/eyewall/eyewall.gif runs/cyclone/overview.png docs/images/

# Renew the pictures of docs/storms.md from its examples.
storm-pictures: $(VENV)/installed
	$(BIN)/python docs/make_storm_pictures.py

clean:
	rm -rf .venv dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-test: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@ $(VENV)/installed
