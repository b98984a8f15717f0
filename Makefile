PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/base.installed
	$(BIN)/pdfsolver run cases/tandem.toml
	$(BIN)/pdfsolver report results/tandem.h5 --mtbf 1 --confidence 0.8

test: .venv/test.installed
	$(BIN)/pytest -n 2

lint: .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.installed: setup.cfg | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
