# Each target makes its own virtual environment and builds the package. It needs Python and Rust.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: demo test lint bench install-check

demo: $(VENV)/.demo
	$(BIN)/nsw demo

test: $(VENV)/.dev
	cargo test --quiet --package nsw-numerics
	$(BIN)/pytest --quiet -ra

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --workspace --all-targets -- --deny warnings

# The headline tables; FULL=1 adds the rest. DATA is a folder of real tables. ONLY picks
# benchmarks by name, as pytest's -k does.
bench: $(VENV)/.bench
	$(BIN)/pytest benches --quiet --benchmark-quiet $(if $(FULL),--full) $(if $(DATA),--data="$(DATA)") -k "$(ONLY)"

install-check: $(BIN)/python
	$(BIN)/python scripts/check_installs.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: EXTRAS :=
$(VENV)/.dev: EXTRAS := [dev]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	touch $@
