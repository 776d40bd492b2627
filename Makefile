PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
# The tests run one process a core, so linear algebra keeps to one thread.
PYTEST := OPENBLAS_NUM_THREADS=1 $(DEV)/bin/python -m pytest -n auto -q

.PHONY: demo test test-slow lint notebooks docs routes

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

notebooks: $(DEV)/installed
	PATH="$(CURDIR)/$(DEV)/bin:$$PATH" jupyter execute --inplace notebooks/*.ipynb

docs: $(DEV)/docs-installed
	$(DEV)/bin/mkdocs build --strict

routes: $(DEV)/installed
	OPENBLAS_NUM_THREADS=1 $(DEV)/bin/python docs/scripts/routes.py

$(DEV)/docs-installed: docs/requirements.txt $(DEV)/installed
	$(DEV)/bin/python -m pip install --quiet --requirement docs/requirements.txt
	touch $@

$(DEMO)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/python -m pip install --quiet --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable ".[dev]"
	touch $@
