# Each target first installs what it needs in .venv, so only Python 3.11 or later need be there.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A worker for each core, with one thread. Tests of threads ask for more, which must sleep when idle, and not spin on
# the other workers' cores. Many tests start Python afresh, so it may keep its bytecode.
PYTEST := PATH="$(abspath $(BIN)):$$PATH" NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive \
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test lint kernels quick manual animation storm-pictures clean

# Run the cyclone into runs/cyclone, and draw the README's animation there.
demo: $(VENV)/installed
	$(BIN)/radapt run cyclone --set output.every_hours=4 --overwrite
	$(BIN)/radapt plot runs/cyclone --centre 24 166 --zoom 2 --limits -1e-4 1e-4 --dpi 90 --fps 6 --output runs/cyclone/cyclone.gif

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
	cp runs/cyclone/cyclone.gif runs/cyclone/overview.png docs/images/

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
