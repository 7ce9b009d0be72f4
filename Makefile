# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
KERNELS := $(wildcard uhfmodels/_ext/*.pyx uhfmodels/_ext/*.pxd uhfmodels/_ext/*.h)

.PHONY: demo data test lint docs pictures dist test-oldest test-installs clean

demo: $(VENV)/.package
	@$(BIN)/uhfmodels report $(if $(FILE),"$(FILE)",--demo)

data: $(VENV)/.dev
	$(BIN)/python -m support.fetch_data

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint uhfmodels/_ext/*.pyx uhfmodels/_ext/*.pxd
	$(BIN)/mypy

docs: $(VENV)/.dev
	rm -rf docs/api
	$(BIN)/sphinx-build -q -W --keep-going -E docs docs/_build

pictures: $(VENV)/.dev
	$(BIN)/python docs/_tools/run_pages.py

dist: | $(BIN)/python
	$(BIN)/python -m pip install -q build
	rm -rf dist
	$(BIN)/python -m build --quiet

test-oldest: dist
	bash .ci/oldest

test-installs: dist
	bash .ci/installs

clean:
	rm -rf $(VENV) build dist *.egg-info uhfmodels/_ext/*.so docs/_build docs/_output docs/api

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.dev: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@ $(VENV)/.package
