# make run                          index the sample photos and query edited copies of them
# make run PHOTOS=DIR QUERY=FILE    the same on your own
# make run PHOTOS=DIR               index your own and list their duplicates
# make test                         run the tests
# make wheels                       build and check wheels for Linux, macOS and Windows, in dist/
# make test-windows                 test the Windows wheel under Wine
# make test-arm                     test the wheel for 64-bit Arm under qemu
# make test-oldest                  test with every dependency at its lower bound

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install
KERNELS := $(wildcard hashengine/kernels/*.[ch])
# Passed through the environment, and as typed, so that any character may be in a path.
export RUN_PHOTOS := $(value PHOTOS)
export RUN_QUERY := $(value QUERY)
unexport PHOTOS QUERY

.PHONY: run test lint wheels test-windows test-arm test-oldest

run: $(VENV)/installed
	@$(BIN)/python examples/first_run.py "$$RUN_PHOTOS" "$$RUN_QUERY"

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal $(TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(KERNELS)
	$(BIN)/mypy
	$(BIN)/lint-imports

# These keep environments of their own, outside the checkout: see .ci/tools.
wheels:
	PYTHON=$(PYTHON) bash .ci/wheels

test-windows test-arm test-oldest: test-%:
	PYTHON=$(PYTHON) bash .ci/$* $(TESTS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hashengine needs Python 3.11 or later: set PYTHON to one")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(KERNELS) | $(BIN)/python
	$(PIP_INSTALL) --quiet --editable .
	$(BIN)/python -m compileall -q hashengine
	@touch $@

$(VENV)/installed-%: pyproject.toml $(KERNELS) | $(BIN)/python
	$(PIP_INSTALL) --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q hashengine
	@touch $@ $(VENV)/installed $(VENV)/installed-test
