"""End to end on the Compose stack. `make test-compose` runs the same tests on it in Docker."""

import os
import re
import time

import httpx
import pytest

from deploy.local import servers
from tests.deploy.files import ALERTS, COMPOSE, DASHBOARDS, OURS, PANELS
from tests.integration import stacks
from tests.support import eventually

DOCKER = os.environ.get("DUECAST_TEST_STACK") == "docker"

pytestmark = [pytest.mark.timeout(3600 if DOCKER else 600), pytest.mark.xdist_group("compose")]


@pytest.fixture(scope="module")
def stack(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with (
        stacks.in_docker() if DOCKER else stacks.as_processes(request.getfixturevalue("broker"), folder) as up
    ):
        yield up


@pytest.fixture
def gateway(stack):
    with client(stack.gateway, headers={"Authorization": f"Bearer {stack.secret('gateway-token')}"}) as http:
        yield http


def client(port, **options):
    return httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False, **options)


def test_the_gateway_wants_its_generated_token_but_not_for_probes(stack, gateway):
    with client(stack.gateway) as stranger:
        paths = ("/healthz", "/readyz", "/metrics", "/v1/shops")
        assert [stranger.get(path).status_code for path in paths] == [200, 200, 401, 401]
        reader = {"Authorization": f"Bearer {stack.secret('prometheus-token')}"}
        assert stranger.post("/v1/shops/real/events", json=[], headers=reader).status_code == 403
    assert gateway.get("/v1/shops").is_success


def test_an_order_sent_over_http_is_decided_and_loads_its_shop(gateway):
    steps = [{"work_center": "Lathe", "hours": 1.5}]
    order = {
        "id": "e1",
        "type": "order.arrived",
        "time": "2025-07-01T08:00:00Z",
        "order": "WO-1",
        "steps": steps,
    }
    assert gateway.post("/v1/shops/real/events", json=[order, order]).json()["accepted"] == 1
    assert gateway.post("/v1/shops/real/events", json={"type": "nonsense"}).status_code == 422

    def quotes():
        return [
            made for made in gateway.get("/v1/shops/real/decisions").json()["decisions"] if "quote" in made
        ]

    assert [(made["id"], made["quote"]["order"]) for made in eventually(quotes, 240)] == [("e1", "WO-1")]
    assert gateway.get("/v1/shops/real/workload").json()["work_centers"]["Lathe"]["pool_load"] == 1.5
    assert len(gateway.get("/v1/shops/real/dead-letters").json()["dead_letters"]) == 1


def test_a_model_reaches_the_forecaster_through_kafka_though_training_is_killed(stack, gateway):
    def scored_by():
        time.sleep(0.5)
        answer = gateway.post("/v1/shops/demo/quotes", json={"steps": [{"work_center": "M1", "hours": 1}]})
        return answer.json().get("forecasts", ())

    stack.kill("training")
    eventually(lambda: "linear" in scored_by(), 400)


def test_every_panel_and_every_alert_has_data(stack):
    def ask(query):
        query = query.replace("$shop", "demo").replace("$__rate_interval", "1m")
        found = prometheus.get("/api/v1/query", params={"query": query}).raise_for_status().json()
        return [series for series in found["data"]["result"] if series["value"][1] != "NaN"]

    waiting = {target["expr"] for panel in PANELS for target in panel["targets"]}
    waiting |= {name for expr in ALERTS.values() for name in re.findall(r"duecast_\w+", expr)}
    waiting |= {f'up{{job="{name}"}} == 1' for name in OURS}
    with client(stack.prometheus) as prometheus:
        deadline = time.monotonic() + 300
        while waiting := {query for query in waiting if not ask(query)}:
            assert time.monotonic() < deadline, f"no data for {waiting}"
            time.sleep(2)
        series = [found["metric"] for found in ask('{__name__=~"duecast_.+"}')]
        rules = prometheus.get("/api/v1/rules").json()["data"]["groups"]
    assert {rule["name"] for group in rules for rule in group["rules"]} == ALERTS.keys()
    assert not [labels for labels in series if any(re.fullmatch(r"J\d+|WO-1", v) for v in labels.values())]


if DOCKER:

    def test_grafana_shows_the_dashboards_to_its_generated_login_only(stack):
        with client(stack.grafana) as grafana:
            assert grafana.get("/api/search", auth=("admin", "admin")).status_code == 401
            grafana.auth = ("admin", stack.secret("grafana-password"))
            for dashboard in DASHBOARDS:
                assert grafana.get(f"/api/dashboards/uid/{dashboard['uid']}").is_success
            assert grafana.get("/api/datasources/uid/prometheus/health").is_success

else:

    def test_kafka_accepts_the_settings_that_compose_gives_it(broker, tmp_path):
        given = COMPOSE["kafka"]["environment"] | {"KAFKA_LOG_DIRS": tmp_path / "data"}
        lines = [f"{name.removeprefix('KAFKA_').lower().replace('_', '.')}={v}" for name, v in given.items()]
        (tmp_path / "server.properties").write_text("\n".join(lines))
        servers.format_storage(tmp_path / "server.properties")
        assert (tmp_path / "data" / "meta.properties").exists()
