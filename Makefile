PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# With worksteal, an idle worker takes tests from the other one, so that both end together.
PYTEST := $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: demo test test-long test-all lint install constraints clean

demo: $(INSTALLED)
	$(BIN)/basestock demo build/demo

test: $(INSTALLED)
	$(PYTEST) -m "not long"

test-long: $(INSTALLED)
	$(PYTEST) -m long

test-all: $(INSTALLED)
	$(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

install: $(INSTALLED)

# uv installs ten times faster than pip. It does not read pip's settings, so where it cannot
# reach an index, pip takes over.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dev]" \
		|| $(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -q basestock flows tasks solvers
	$(BIN)/python -m basestock.solvers.warm_up
	touch $@

constraints: $(INSTALLED)
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate -o constraints.txt

clean:
	rm -rf .venv build *.egg-info
