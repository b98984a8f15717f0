ifeq ($(OS),Windows_NT)
PYTHON ?= py -3
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: run test lint docs examples bench

run: .venv/base.installed
	$(BIN)/pdfsolver run cases/first.toml
	$(BIN)/pdfsolver compare cases/first.toml
	$(BIN)/pdfsolver run cases/tandem.toml
	$(BIN)/pdfsolver release results/tandem.h5 --at-most 3 --mission 4w --confidence 0.9
	$(BIN)/pdfsolver report results/tandem.h5 --at-most 3 --mission 4w --confidence 0.9

test: .venv/test.installed
	$(BIN)/python -m compileall -q pdfsolver srgm_models
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/lint.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/tools --doctree-dir build/doctrees . build/site
	@echo Open build/site/index.html

examples: .venv/test.installed
	$(BIN)/python -m docs.tools.examples $(ARGS)

bench: .venv/bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/base.installed: setup.cfg | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.installed: setup.cfg | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
