PYTHON ?= python3
BIN := .venv/bin
NATIVE := pyproject.toml hatch_build.py $(wildcard mpc_runtime/core/round*)

.PHONY: demo test lint bench clean

demo: .venv/.base
	mkdir -p build
	$(BIN)/mpc-runtime simulate lotka_volterra --log build/demo.mcap --report build/demo.html
	@echo "Open build/demo.html to see the run."

test: .venv/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $$(git ls-files "*.c" "*.h")
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed --write

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@ .venv/.base
