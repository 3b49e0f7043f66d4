PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow test-model test-wine lint paper bench

run: $(VENV)/has-base
	$(BIN)/idmoea run welded_beam --seed 1 --out results/welded_beam

test: $(VENV)/has-test
	$(BIN)/python -m pytest -n 2 -m "not slow"

test-slow: $(VENV)/has-test
	$(BIN)/python -m pytest -n 2 -m slow

test-model: $(VENV)/has-test
	IDMOEA_MODEL=long $(BIN)/python -m pytest -n 2 tests/stateful

test-wine: $(VENV)/has-base
	.ci/wine $(BIN)/python -n 2 -m "not slow" \
		tests/storage tests/tables tests/programs tests/workers tests/trials tests/staleness tests/cli

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npx --yes @biomejs/biome@2.6.11 ci --error-on-warnings

# SCOOP exits 0 whatever happened, so the report has the last word.
paper: $(VENV)/has-base
	$(BIN)/python -m scoop experiments/paper.py --out results/paper
	$(BIN)/idmoea report results/paper

bench: $(VENV)/has-bench
	$(BIN)/python -m experiments

$(VENV)/has-base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: $(VENV)/has-base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
