PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Bytecode is cached on first use, which is minutes quicker than compiling all of it on install.
unexport PYTHONDONTWRITEBYTECODE

OTHER_RUNS := test-oldest test-newest test-free-threaded test-installs

.PHONY: demo test test-all $(OTHER_RUNS) lint docs experiments

demo: $(VENV)/.has-arm
	$(BIN)/python examples/arm.py
	@echo
	$(BIN)/para demo

test: $(VENV)/.has-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-all: $(OTHER_RUNS)

test-oldest test-newest test-free-threaded: test-%: $(VENV)/.has-dev
	UV=$(BIN)/uv .ci/test-python $*

test-installs: $(VENV)/.has-dev
	$(BIN)/pytest tests/installs

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

experiments: $(VENV)/.has-dev
	$(BIN)/python -m experiments

# The pip that comes with Python 3.10 never finishes resolving the development extra.
$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "pip>=25"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	touch $@
