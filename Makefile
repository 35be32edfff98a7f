PYTHON ?= python3
BIN := .venv/bin
PRESERVE := PRESERVE_CACHE=demo/cache PRESERVE_CONFIG=demo/config $(BIN)/preserve --archive demo/archive
ITEM := PZ/field/site/bw/PZ74_b2_p2_f26_M.tif
PYTEST := $(BIN)/pytest -q -n auto --dist loadgroup

.PHONY: demo test test-all lint wheel-check

demo: .venv/core
	rm -rf demo
	$(PRESERVE) ingest ingest_staging --yes
	$(PRESERVE) show $(ITEM)
	$(PRESERVE) restore --to demo/restored
	diff -r ingest_staging demo/restored
	$(PRESERVE) compare ingest_staging || test $$? = 3  # archived, but with no replica
	$(PRESERVE) study init demo/study.db
	$(PRESERVE) study connect pantanello demo/study.db --collection PZ --files demo/ark-files --yes
	$(PRESERVE) study push --create --yes
	@echo "A researcher rewrites a description in the study database, and a curator adds a date."
	$(BIN)/python -c "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])" demo/study.db \
		"UPDATE cor_tbl_txt SET txt = 'North wall &amp; section' WHERE itemkey = 'sph_cd' AND itemvalue = 'PZ_2'"
	$(PRESERVE) edit $(ITEM) --set "created=16 July 1974"
	$(PRESERVE) study sync
	$(PRESERVE) study status $(ITEM)
	@echo "The restored files are identical to the sample, and the study database is in step. Try: $(BIN)/preserve --archive demo/archive search 725T"

test: .venv/dev
	$(PYTEST) -m "not slow"

test-all: .venv/dev
	$(PYTEST)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/dev
	$(BIN)/python -m tools.check_install

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
	touch $@ .venv/core
