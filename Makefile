PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-all lint bench paper recipes replicate

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv/bench-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m pip install --quiet --no-build-isolation sgamesolver
	touch $@

demo: install
	$(BIN)/sgrun train game.yaml
	$(BIN)/sgrun sweep --M 1..50
	$(BIN)/sgrun plot results/

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -q --numprocesses 2 -m "not slow"

test-all: test
	$(BIN)/pytest -q --numprocesses 2 -m slow

bench: .venv/bench-installed
	$(BIN)/python experiments/benchmarks/run.py $(SECTIONS)

paper: install
	$(BIN)/python experiments/paper/draw.py $(CLAIMS)

recipes: install
	$(BIN)/python experiments/recipes.py

replicate: install
	$(BIN)/python experiments/replicate.py $(OPTIONS)
