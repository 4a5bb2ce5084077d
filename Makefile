# Each target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.12`.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: example test lint

example: .venv/has-spinframe
	$(BIN)/python -c "import os; os.makedirs('output', exist_ok=True)"
	cd output && ../$(BIN)/spinframe run ../examples/sidebands.in --plot

test: .venv/has-test
	$(BIN)/python -m pytest -q -n auto

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/has-spinframe: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -c "open('$@', 'w').close()"

.venv/has-%: .venv/has-spinframe
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(BIN)/python -c "open('$@', 'w').close()"
