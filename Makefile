PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
JOBS ?= 2

.PHONY: demo test test-lowest lint docs bench
.DELETE_ON_ERROR:

demo: $(VENV)/.core
	$(BIN)/vemqp run oscillating-circle

test: $(VENV)/.test
	$(BIN)/python -m pytest -n $(JOBS) --dist worksteal

# The same tests, with each dependency and each extra for users at its stated lower bound.
test-lowest: $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: --constraint $< --editable ".[test]"
	$(LOWEST)/bin/python -m pytest -n $(JOBS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	rm -rf site
	$(BIN)/python docs/site/build.py

bench: $(VENV)/.test
	$(BIN)/python benchmarks/performance.py --write

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable ".[test,lint]"
	touch $@ $(VENV)/.core

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable ".[docs]"
	touch $@ $(VENV)/.core

$(LOWEST)/constraints.txt: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $@
