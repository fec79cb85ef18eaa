PYTHON ?= python3
BIN := .venv/bin

.PHONY: docs demo test test-long lint installed oldest upgrade bench

demo: .venv/installed
	$(BIN)/correlate fit configs/hold-down.yaml --out out/hold-down

test: .venv/installed-dev
	$(BIN)/pytest -n auto -m "not long"

test-long: .venv/installed-dev
	$(BIN)/pytest -n auto -m long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32

docs: .venv/installed-docs
	$(BIN)/python -m docs.site

installed:
	$(PYTHON) tests/try_installed.py

oldest:
	$(PYTHON) tests/try_oldest.py

upgrade: .venv/installed-dev
	$(BIN)/python tests/try_upgrade.py

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q correlate solver
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q correlate solver
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[all,docs]"
	touch $@ .venv/installed
