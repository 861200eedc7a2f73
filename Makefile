# Each target makes the virtual environment that it needs. To use another Python:
#   make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow floors lint docs notebooks benchmark calibration

demo: $(VENV)/.base
	$(BIN)/python -m pointproc.fit

test: $(VENV)/.test
	$(PYTEST) -m 'not slow'

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

# Every dependency at the lowest version that pyproject.toml allows. Give it a VENV of its own.
floors: | $(BIN)/pip
	$(BIN)/python .ci/floors.py >$(VENV)/floors.txt
	$(BIN)/pip install --quiet --constraint $(VENV)/floors.txt --editable '.[test]'
	$(PYTEST) -m 'not slow'

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/.dev
	TQDM_DISABLE=1 PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute $(SAVE) notebooks/*.ipynb

benchmark: $(VENV)/.dev .venv-squidpy/.done .venv-corrfunc/.done .venv-numpyro/.done
	$(BIN)/python -m benchmarks.run

calibration: $(VENV)/.base
	$(BIN)/python -m benchmarks.calibration

# Each of these peers gets an environment of its own: squidpy holds back some of our dependencies,
# NumPyro brings JAX, and Corrfunc is compiled for this machine, which needs a C compiler and libgsl-dev.
.venv-squidpy/.done .venv-corrfunc/.done .venv-numpyro/.done:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet $(subst .venv-,,$(@D))
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pointproc needs Python 3.11 or later: pass PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$(subst .,,$(notdir $@))]'
	touch $@
