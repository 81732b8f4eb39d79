# Each target first sets up .venv with what it needs. Only Python 3.11+ and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --disable-pip-version-check

.PHONY: demo test lint format

demo: .venv/has-demo
	$(BIN)/gridsplit demo $(ARGS)

test: .venv/has-test
	$(BIN)/python -m compileall -q service  # once, for the hundreds of processes that tests start
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal $(ARGS)

lint: .venv/has-test .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/has-lint
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
