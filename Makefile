PYTHON ?= python3
UV_VERSION := 0.13.15
BIN := .venv/bin
COMPILE := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate
# Unlike `uv pip sync`, this removes nothing, so the targets work in any order.
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
# Without cached bytecode, every process that the tests start compiles the application again.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install install-dev demo test test-slow test-system lint docs bench openapi lock

install: .venv/installed

install-dev: .venv/installed-dev

demo: install
	@exec $(BIN)/nodecast serve --demo $(ARGS)

test: install-dev
	$(PYTEST) -m "not slow and not system" $(ARGS)

test-slow: install-dev
	$(PYTEST) -m slow $(ARGS)

# One at a time, since they measure how long real servers take to recover.
test-system: install-dev
	$(BIN)/pytest -m system $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/alembic -x scratch=true check

# Builds the manual in site/, with no network. A broken link or anchor, or a page missing from the nav, fails.
docs: install-dev
	$(BIN)/mkdocs build --strict

bench: install-dev
	$(BIN)/python -m benchmarks $(ARGS)

# Run after changing a route or a field. It refuses a change that would break programs, and rewrites the client.
openapi: install-dev
	$(BIN)/python -m tests.openapi_changes
	PYTHONPATH=client $(BIN)/python -m codegen

# Run after changing the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
lock: $(BIN)/uv
	$(COMPILE) $(ARGS) pyproject.toml -o requirements/runtime.txt
	$(COMPILE) $(ARGS) pyproject.toml --group dev -c requirements/runtime.txt -o requirements/dev.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Nodecast needs Python 3.11 or later: make PYTHON=python3.11")'
	@# Debian ships venv without pip; the system's pip can still install into it.
	$(PYTHON) -m venv .venv || $(PYTHON) -m venv --without-pip .venv
	$(BIN)/python -m pip install --quiet uv==$(UV_VERSION) || $(PYTHON) -m pip --python $(BIN)/python install --quiet uv==$(UV_VERSION)

.venv/installed: pyproject.toml client/pyproject.toml requirements/runtime.txt | $(BIN)/uv
	$(INSTALL) --compile-bytecode --require-hashes -r requirements/runtime.txt
	$(INSTALL) --no-deps --editable . --editable client
	$(BIN)/python -m compileall -q app migrations
	@touch $@

.venv/installed-dev: .venv/installed requirements/dev.txt
	$(INSTALL) --compile-bytecode --require-hashes -r requirements/dev.txt
	@touch $@
