# Needs Python 3.11 or later and Rust. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
CARGO_TEST := cargo test --release --locked -p partialid-core
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal
# maturin must be on the path for an install without build isolation, which keeps Cargo's cache.
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test test-r lint lint-python lint-rust benchmark

demo: .venv/engine
	$(BIN)/partialid demo

# The Rust tests compile while the Python ones run.
test: .venv/dev
	$(CARGO_TEST) --quiet --no-run & $(PYTEST); status=$$?; wait; exit $$status
	$(CARGO_TEST)

# Needs R, its packages in r/DESCRIPTION, and a Python with a shared library. A note fails it too.
test-r: export RETICULATE_PYTHON := $(CURDIR)/$(BIN)/python
test-r: export PARTIALID_REPOSITORY := $(CURDIR)
test-r: .venv/engine
	rm -rf build/r && mkdir -p build/r
	cd build/r && R CMD build ../../r
	cd build/r && _R_CHECK_TESTS_NLINES_=0 R CMD check --no-manual partialid_*.tar.gz
	grep '^\[ FAIL' build/r/partialid.Rcheck/tests/testthat.Rout | tail -1
	grep -x 'Status: OK' build/r/partialid.Rcheck/00check.log

lint: lint-python lint-rust

lint-python: .venv/dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lint-rust:
	cargo fmt --check
	cargo clippy --quiet --locked --all-targets -- -D warnings

benchmark: .venv/engine
	$(BIN)/python benchmarks/run.py

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9,<2"

.venv/engine: pyproject.toml $(RUST) | $(BIN)/maturin
	$(BIN)/pip install --quiet --no-build-isolation --editable .
	touch $@

.venv/dev: pyproject.toml $(RUST) | $(BIN)/maturin
	$(BIN)/pip install --quiet --no-build-isolation --editable ".[dev]"
	touch $@ .venv/engine
