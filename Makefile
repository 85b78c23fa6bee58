PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder
STUBS ?= .
# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick lint stubs check-stubs

run: .venv/.installed
	$(BIN)/tieline solve two-area-44

test: .venv/.installed-dev
	$(PYTEST)

# Some tests of every file; tests/support/pacing.py has the rule.
test-quick: .venv/.installed-dev
	$(PYTEST) --quick --durations 3

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: .venv/.installed-dev
	$(BIN)/python -m grpc_tools.protoc --proto_path=proto --python_out=$(STUBS) \
		--pyi_out=$(STUBS) proto/shared/v1/*.proto

check-stubs: .venv/.installed-dev
	fresh=$$(mktemp -d) && trap 'rm -r "$$fresh"' EXIT && $(MAKE) --silent stubs STUBS="$$fresh" && \
		diff --recursive --exclude=__init__.py --exclude=__pycache__ "$$fresh/shared/v1" shared/v1

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[cases]'
	touch $@

.venv/.installed-dev: .venv/.installed
	$(PIP) --editable '.[cases,formats,dev]'
	touch $@
