PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint validate package bench

run: .venv/installed
	$(BIN)/firmgrid plan rts24 --workers $$(getconf _NPROCESSORS_ONLN)

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: .venv/installed
	$(BIN)/pytest -q -s -m slow

package: .venv/installed
	PYTHON=$(PYTHON) .ci/package

bench: .venv/installed
	$(BIN)/pip install --quiet --editable ".[peers]"
	$(BIN)/python -m benchmarks.states

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
