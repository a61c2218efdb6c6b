PYTHON ?= python3
FAULTS ?= 200
EVENTS ?= 2000
SEED ?= 1
JOBS ?= 1
BIN := .venv/bin

.PHONY: demo test test-cluster lint compare faults schemas

demo: .venv/demo-installed
	$(BIN)/fairshed demo

test: lint
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder --ignore tests/cluster

test-cluster: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup tests/cluster

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/dev-installed
	$(BIN)/python -m tests.faults --faults $(FAULTS) --seed $(SEED) --jobs $(JOBS) $(if $(CLUSTER),--cluster)

compare: .venv/dev-installed
	$(BIN)/python -m tests.release --events $(EVENTS) --seed $(SEED)

schemas: .venv/dev-installed
	$(BIN)/python -m fairshed.messages.schemas schemas
	$(BIN)/python -m fairshed.api > schemas/openapi.json

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fairshed needs Python 3.11 or newer: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Fairshed into .venv, which takes a minute or two"
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
