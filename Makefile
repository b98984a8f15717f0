PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/base.installed
	$(BIN)/pdfsolver run cases/tandem.toml

test: .venv/test.installed
	$(BIN)/pytest -n 2

lint: .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
