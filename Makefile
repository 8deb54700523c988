# Every target sets up the environment that it needs, in .venv. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
ENV := .venv/.installed
DEV := .venv/.installed-dev
KERNELS := .venv/.compiled
SITE := .venv/.installed-docs
LOWEST := .venv/lowest
COMMA := ,

.PHONY: demo test lint wheel-check lowest bench reference soak suite site clean

demo: $(ENV)
	$(BIN)/oasis solve examples/car/design.toml --out out/demo

$(ENV): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable .
	@touch $@

$(KERNELS): $(ENV)
	@echo "Compiling all kernels, once (a minute or two)..."
	@$(BIN)/python -m compileall -q oasis_opt solvers problems
	@$(BIN)/python .ci/compile_kernels.py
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

# The lowest versions that we allow, with the kernels compiled as for a processor without AVX-512.
# They need a cache of their own anyway, so this is also where every access is checked against its array's bounds.
lowest: $(ENV)
	$(PYTHON) -m venv $(LOWEST)
	$(BIN)/python .ci/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet $(PIP_FLAGS) --constraint $(LOWEST)/pins.txt --editable . pytest mpmath
	OASIS_CHECK_BOUNDS=1 NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(LOWEST)/kernels $(if $(filter x86_64,$(shell uname -m)),NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2$(COMMA)+fma) \
		$(LOWEST)/bin/python -m pytest -q -p no:cacheprovider tests/core/kernels tests/core/factorisation \
		tests/core/evaluation/test_evaluator.py tests/core/evaluation/test_lowest_modes.py \
		tests/solvers/test_kernel_edges.py tests/problems/slam/formats/mesh/test_bodies.py \
		tests/core/evaluation/test_screen.py::test_the_reduced_model_bounds_every_selection_and_comes_close \
		tests/solvers/test_solvers.py::test_each_solver_passes_the_conformance_suite

bench: $(DEV) $(KERNELS)
	$(BIN)/python -m benchmarks.speed

reference: $(ENV)
	$(BIN)/python -m benchmarks.evidence.reference

soak: $(DEV)
	$(BIN)/python -m tests.soak.hunt
	$(BIN)/python -m tests.soak.few_picks

suite: $(ENV)
	$(BIN)/python -m benchmarks.suite.instances --out out/suite

$(SITE): $(ENV)
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable ".[docs]"
	@touch $@

site: $(SITE)
	$(BIN)/python -m docs.tools.reference
	$(BIN)/python -m mkdocs build
	@echo "Read it with: $(PYTHON) -m http.server -b 127.0.0.1 -d out/site"

clean:
	rm -rf .venv out dist

include benchmarks/evidence/paper.mk
