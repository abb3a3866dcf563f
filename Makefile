PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
NEWEST := .venv-newest
# Those that lean hardest on JAX's internals and on XLA.
NEWEST_TESTS := tests/shooting tests/runtime/test_compiling.py tests/model/test_jumps.py \
	tests/analysis/test_planar.py tests/analysis/test_stability.py \
	tests/analysis/test_transformations.py tests/studies/test_sensitivity.py

.PHONY: demo docs test test-slow test-slowest test-newest lint benchmark experiments

demo: $(INSTALLED)
	$(BIN)/jaxbeam design configs/three-arm-part.toml --out out/spring
	$(BIN)/jaxbeam export out/spring/design.toml out/spring/spring.dxf
	$(BIN)/python -m experiments.manual.drawing out/spring/spring.dxf out/spring/spring.png
	@echo "The part is out/spring/spring.png, and its stresses are in out/spring/report.png"

docs: $(INSTALLED)
	$(BIN)/mkdocs build
	@echo "The manual is out/manual/index.html"

test: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal -m "slow and not slowest"

test-slowest: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal -m slowest

# The pinned JAX is the oldest allowed. The newest needs a newer Python, here from conda-forge.
test-newest:
	test -d $(NEWEST) || micromamba create --yes --quiet --prefix ./$(NEWEST) --channel conda-forge python=3.13 pip
	$(NEWEST)/bin/python -m pip install --quiet --upgrade jax jaxlib pytest pytest-xdist --editable .
	$(NEWEST)/bin/python -m pytest -n auto --dist worksteal -m "not slow" $(NEWEST_TESTS)

lint: docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/pyright --pythonpath $(BIN)/python jaxbeam

benchmark: $(INSTALLED)
	$(BIN)/python -m experiments.benchmarks.run

experiments: $(INSTALLED)
	$(BIN)/python -m experiments.run_all

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
