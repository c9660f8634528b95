# Each target sets up what it needs. Python 3.11 and make are all that must be there.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run install test test-integration test-compose lint cluster bench lock

run: install ## The demo: every service, on a simulated shop
	$(BIN)/duecast demo --open $(ARGS)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e . \
		|| $(BIN)/python -m pip install --quiet -r requirements.lock -e .
	touch $@

test: install ## Every test; it says which it skipped for want of Java, Maven, Chromium or the like
	$(BIN)/python -c "from duecast.simulation.futures import warm_up; warm_up()"
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

test-integration: install ## Only the tests on real Kafka and Redis
	$(BIN)/pytest -m integration $(ARGS)

test-compose: install ## The end-to-end tests against `docker compose up`
	DUECAST_TEST_STACK=docker $(BIN)/pytest tests/integration/test_compose.py

cluster: install ## Kafka, Redis and one process per service, without Docker
	$(BIN)/python -m deploy.local.cluster $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --group dev \
		--no-header --no-annotate -o requirements.lock pyproject.toml
