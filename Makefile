PYTHON ?= $(shell python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo python3 || echo python3.11)
BIN := .venv/bin
BROWSER_TESTS := tests/replay/web/test_browser.py

.PHONY: demo test browser lint bench accuracy mutants soak clean

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/installed

demo: .venv/installed
	$(BIN)/esiledger demo

test: .venv/installed-dev
	$(BIN)/python -m compileall -q domain projections replay toplevel
	$(BIN)/pytest --quiet --numprocesses=auto --dist=worksteal --ignore=$(BROWSER_TESTS)

browser: .venv/installed-dev
	ESILEDGER_REQUIRE_BROWSER=1 $(BIN)/pytest --quiet $(BROWSER_TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports

.venv/installed-bench: .venv/installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check duckdb
	touch $@

bench: .venv/installed-bench
	$(BIN)/python bench/run.py

accuracy: .venv/installed
	$(BIN)/python bench/accuracy.py

mutants: .venv/installed-dev
	$(BIN)/python tests/planted_bugs.py
	$(BIN)/python tests/mutants.py

soak: .venv/installed-dev
	$(BIN)/python -m esiledger.replay.harness --histories 100000
	TIMES_AS_MANY_LOGS=100 $(BIN)/pytest -q tests/domain/test_fold.py

clean:
	rm -rf .venv build dist *.egg-info .hypothesis .*_cache
