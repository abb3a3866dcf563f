PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

.PHONY: demo test test-slow lint benchmark experiments

demo: $(INSTALLED)
	$(BIN)/jaxbeam design configs/leaf-spring.toml --out out/leaf-spring
	@echo "The picture is out/leaf-spring/report.png"

test: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: $(INSTALLED)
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
