# Each target makes its own virtual environment and builds the package. It needs Python and Rust.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := pyproject.toml Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
# The tests start hundreds of Pythons, and without bytecode each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-rust test-python test-minimums test-arm lint
.PHONY: bench bench-save bench-check fuzz wheels install-check

demo: $(VENV)/.demo
	$(BIN)/nsw demo
	$(BIN)/nsw demo --demands

test: test-rust test-python

test-rust:
	cargo test --quiet --package nsw-numerics

# Every core has a worker, so threads of OpenBLAS would only wait for one another.
test-python: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet -ra --numprocesses auto --maxprocesses 4 \
		--dist worksteal $(ARGS)

# The Python tests with the lowest versions that pyproject.toml allows. Use Python 3.11.
test-minimums:
	$(PYTHON) scripts/check_minimums.py $(ARGS)

# The aarch64 wheel under emulation. It needs micromamba, and is not part of CI.
test-arm: $(VENV)/.zig
	$(BIN)/python scripts/check_arm.py $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cargo fmt --all --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --workspace --all-targets -- --deny warnings

# The headline tables; FULL=1 adds the rest. DATA is a folder of real tables. ONLY picks
# benchmarks by name, as pytest's -k does. ARGS goes to pytest, as in
# ARGS=--benchmark-json=results.json.
BENCH = $(BIN)/pytest benches --quiet --benchmark-columns=min,median,rounds \
	$(if $(FULL),--full) $(if $(DATA),--data="$(DATA)") -k "$(ONLY)" $(ARGS)
BASELINE ?= .benchmarks/baseline.json
TOLERANCE ?= 25

bench: $(VENV)/.bench
	$(BENCH)

# A run that fails leaves the last baseline in place.
bench-save: $(VENV)/.bench
	mkdir -p "$(dir $(BASELINE))"
	$(BENCH) --benchmark-json="$(BASELINE).new"
	mv "$(BASELINE).new" "$(BASELINE)"

# Fails if a contestant's fastest turn is over TOLERANCE percent slower than in the baseline.
bench-check: $(VENV)/.bench
	@test -f "$(BASELINE)" || { echo "There is no $(BASELINE). Run make bench-save first."; exit 1; }
	$(BENCH) --benchmark-compare="$(BASELINE)" --benchmark-compare-fail=min:$(TOLERANCE)%

# SECONDS is the time for each reader. It needs Linux, and is not part of CI.
SECONDS ?= 60
fuzz: $(VENV)/.fuzz
	for target in text json xlsx parquet; do \
		$(BIN)/python fuzz/fuzz_read.py $$target -max_total_time=$(SECONDS) || exit; \
	done

# Manylinux wheels for x86-64 and aarch64, in dist/. CPUS=x86_64 builds one of them.
wheels: $(VENV)/.zig
	$(BIN)/python scripts/build_wheels.py $(CPUS)

install-check:
	$(PYTHON) scripts/check_installs.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.zig: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "maturin[zig]>=1.9,<2"
	touch $@

$(VENV)/.demo: EXTRAS :=
$(VENV)/.dev: EXTRAS := [dev]
$(VENV)/.bench: EXTRAS := [bench]
$(VENV)/.fuzz: EXTRAS := [fuzz]
# The tests need the model of AVX-512, so an environment that has run them keeps it.
FEATURES = $(if $(filter %/.dev,$@)$(wildcard $(VENV)/.dev),--features=avx512-model)
$(VENV)/.demo $(VENV)/.dev $(VENV)/.bench $(VENV)/.fuzz: $(SOURCES) | $(BIN)/python
	MATURIN_PEP517_ARGS=$(FEATURES) \
		$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(EXTRAS)"
	touch $@ $(VENV)/.demo
