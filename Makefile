# Each target sets up what it needs. Python 3.11 and make are all that must be there; `lint` also needs npm.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALLED := .venv/installed
BIOME := node_modules/.bin/biome
BENCH ?= engine serving advice slips endangered importing page backtest forecasts preset pipeline

.PHONY: run install engine kafka test test-integration test-compose test-erp soak lint cluster bench lock

run: install ## The demo: every service, on a simulated shop
	$(BIN)/duecast demo --open $(ARGS)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e . \
		|| $(BIN)/python -m pip install --quiet -r requirements.lock -e .
	touch $@

# A worker more than CI has cores, since many tests wait for servers.
test: engine ## Every test; it says which it skipped for want of Java, Maven, Chromium or the like
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

test-integration: engine ## Only the tests on real Kafka and Redis
	$(BIN)/pytest -m integration $(ARGS)

test-compose: install ## The end-to-end tests against `docker compose up`
	DUECAST_TEST_STACK=docker $(BIN)/pytest tests/integration/test_compose.py

test-erp: engine ## The feed on a real Tryton, which gets an environment of its own, and on MariaDB
	test -x .cache/tryton/bin/python || $(BIN)/uv venv --quiet --python $(BIN)/python .cache/tryton
	$(BIN)/uv pip install --quiet --python .cache/tryton/bin/python -r tests/erp/requirements.txt
	DUECAST_TEST_TRYTON=.cache/tryton/bin $(BIN)/pytest --capture=no tests/erp $(ARGS)

soak: engine ## A hundred seeded faults on three brokers, against an undisturbed run; ARGS="--seed 2"
	$(BIN)/python -m tests.integration.soak $(ARGS)

cluster: install ## Kafka, Redis and one process per service, without Docker
	$(BIN)/python -m deploy.local.cluster $(ARGS)

kafka: install # Fetched once; `cluster` and the tests do it too when they need it
	$(BIN)/python -c "from deploy.local.servers import kafka_jars; kafka_jars()"

engine: install # Compiled once, not by each process that a test starts
	$(BIN)/python -c "from duecast.simulation.compiled.futures import warm_up; warm_up()"

bench: engine ## Every benchmark, which takes about two hours; or some: make bench BENCH="engine serving"
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group bench --constraint requirements.lock
	missed=0; for name in $(BENCH); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || missed=1; done; exit $$missed

$(BIOME): package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@

lint: install $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) lint --error-on-warnings

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --group dev \
		--no-header --no-annotate -o requirements.lock pyproject.toml
