# Every target sets up the environment that it needs, in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
ENV := .venv/.installed
DEV := .venv/.installed-dev
KERNELS := .venv/.compiled

.PHONY: demo test lint wheel-check bench reference soak suite clean

demo: $(KERNELS)
	$(BIN)/oasis solve room -k 4

$(ENV): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable .
	@touch $@

$(KERNELS): $(ENV)
	@echo "Compiling the kernels, once (about half a minute)..."
	@$(BIN)/python -m compileall -q oasis_opt solvers problems
	@$(BIN)/python -c "import oasis_opt.solving.driver, oasis_opt.standard.blocks, oasis_solvers.cut_search.search; oasis_opt.compiling.compile_all()"
	@touch $@

$(DEV): $(ENV)
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[dev]"
	@touch $@

test: $(DEV) $(KERNELS)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(DEV)
	$(BIN)/python .ci/check_install.py

bench: $(KERNELS)
	$(BIN)/python -m benchmarks.speed

reference: $(ENV)
	$(BIN)/python -m benchmarks.reference

soak: $(DEV)
	$(BIN)/python -m benchmarks.soak

suite: $(ENV)
	$(BIN)/python -m benchmarks.suite --out out/suite

clean:
	rm -rf .venv out dist

include benchmarks/paper.mk
