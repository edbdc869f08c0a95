PYTHON ?= python3
POSTGRES_PORT ?= 5519
BIN := .venv/bin

.PHONY: run test test-compose lint bench clean

# Pass flags with, say, `make run ARGS="--port 5433"`.
run: .venv/.runtime
	$(BIN)/whilom serve $(ARGS)

test: .venv/.tools
	$(BIN)/pytest -q -n 2 $(ARGS)

# The tests log in as roles of their own, so this throw-away service trusts whoever reaches its loopback port.
test-compose: COMPOSE ?= docker compose
test-compose: export COMPOSE_PROJECT_NAME := whilom-test
test-compose: export POSTGRES_HOST_AUTH_METHOD := trust
test-compose: export POSTGRES_USER := postgres
test-compose: export POSTGRES_DB := postgres
test-compose: export WHILOM_PORT ?= 55432
test-compose: .venv/.tools
	trap '$(COMPOSE) down --volumes' EXIT; \
	$(COMPOSE) up --build --detach --wait && \
	WHILOM_URL=postgresql://postgres@127.0.0.1:$(WHILOM_PORT)/postgres $(BIN)/pytest -q $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.venv/source $(BIN)/lint-imports --no-cache

# It needs psql, pgbench and npm, through which it gets a throw-away PostgreSQL 18.
bench: .venv/.tools
	url=$$(tests/tools/postgres18.sh start $(POSTGRES_PORT)) && trap 'tests/tools/postgres18.sh stop $(POSTGRES_PORT)' EXIT && \
	$(BIN)/python -m tests.bench "$$url" $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

.venv/.runtime: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q server engine storage
	touch $@

# The checkers cannot follow setuptools' package-dir, so they get a folder of links named whilom.
.venv/.tools: .venv/.runtime
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	mkdir -p .venv/source/whilom
	for layer in server engine storage; do ln -sfn ../../../$$layer .venv/source/whilom/$$layer; done
	touch $@
