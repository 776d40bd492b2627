PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
AGGREGATE := .venv-aggregate
LINE_SOLVER := .venv-line-solver
PEERS := AGGREGATE_PYTHON="$(CURDIR)/$(AGGREGATE)/bin/python" LINE_SOLVER_PYTHON="$(CURDIR)/$(LINE_SOLVER)/bin/python"
# The tests run one process a core, so linear algebra keeps to one thread.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1
PYTEST := $(ONE_THREAD) $(DEV)/bin/python -m pytest -n auto -q

.PHONY: demo test test-slow lint notebooks docs routes bench peers soak

demo: $(DEMO)/installed
	$(DEMO)/bin/python -m lundberg.demo

test: $(DEV)/installed
	$(PYTEST)

test-slow: $(DEV)/installed
	$(PYTEST) -m slow

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports
	$(DEV)/bin/python .ci/signatures.py

notebooks: $(DEV)/installed
	TQDM_DISABLE=1 PATH="$(CURDIR)/$(DEV)/bin:$$PATH" jupyter execute --inplace notebooks/*.ipynb

docs: $(DEV)/installed
	$(DEV)/bin/mkdocs build --strict

routes: $(DEV)/installed
	$(ONE_THREAD) $(DEV)/bin/python docs/scripts/routes.py
	$(DEV)/bin/python docs/scripts/method_tables.py

bench: $(DEV)/installed
	$(ONE_THREAD) $(PEERS) $(DEV)/bin/python benchmarks/peers.py
	$(ONE_THREAD) $(DEV)/bin/python benchmarks/growth.py
	$(ONE_THREAD) $(DEV)/bin/python benchmarks/workers.py

peers:
	$(PYTHON) -m venv $(AGGREGATE)
	$(AGGREGATE)/bin/python -m pip install --quiet aggregate
	$(PYTHON) -m venv $(LINE_SOLVER)
	$(LINE_SOLVER)/bin/python -m pip install --quiet line-solver

soak: $(DEV)/installed
	$(ONE_THREAD) $(DEV)/bin/python -m tests.random_models.soak --jobs -1

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
