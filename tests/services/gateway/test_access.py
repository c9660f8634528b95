"""Who the gateway lets in, and to do what."""

import pytest

from duecast import limits
from duecast.errors import DuecastError
from duecast_services.gateway.access import Access, add_token
from tests.servers import Gateway, running
from tests.support import duecast

ENQUIRY = {"steps": [{"work_center": "M1", "hours": 1}]}
SECRET = "a-secret-of-good-length"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "shop.example"},
        {"Host": "localhost.shop.example"},
        {"Host": "shop.example@localhost"},
        {"Origin": "http://shop.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_on_loopback_a_foreign_host_or_origin_is_refused(gateway, headers):
    assert gateway.http.post("/v1/shops/s/quotes", json=ENQUIRY, headers=headers).status_code == 403
    assert gateway.http.post(
        "/v1/shops/s/quotes", json=ENQUIRY, headers={"Origin": gateway.address}
    ).is_success


def test_off_loopback_there_is_no_start_without_a_token(monkeypatch):
    with pytest.raises(DuecastError, match="needs a token"):
        Access("0.0.0.0")
    monkeypatch.setenv("DUECAST_TOKEN", "short")
    with pytest.raises(DuecastError, match="at least 16"):
        Access("0.0.0.0")
    monkeypatch.setenv("DUECAST_TOKEN", SECRET)
    assert Access("0.0.0.0").grant(f"Bearer {SECRET}") and not Access("0.0.0.0").grant("")


def test_tokens_can_be_read_only_and_limited_to_a_shop(tmp_path):
    file = tmp_path / "tokens.toml"
    reader = duecast("token", file, "--read-only").stdout.strip()
    other, own = (add_token(file, read_only=False, shop=shop) for shop in ("other", "s"))
    assert reader not in file.read_text()
    with Gateway(tmp_path, Access("127.0.0.1", file)) as gateway:

        def statuses(token):
            asks = [
                ("GET", "/v1/shops/s/workload"),
                ("POST", "/v1/shops/s/quotes"),
                ("POST", "/v1/shops/s/offers"),
            ]
            asks += [("GET", "/metrics"), ("GET", "/readyz"), ("GET", "/")]
            return [
                gateway.http.request(*ask, json=ENQUIRY, headers=bearer(token)).status_code for ask in asks
            ]

        assert statuses("wrong") == [401, 401, 401, 401, 200, 200]
        assert statuses(reader) == [200, 200, 403, 200, 200, 200]
        assert statuses(other) == [403, 403, 403, 403, 200, 200]
        assert statuses(own) == [200, 200, 200, 403, 200, 200]
        assert gateway.http.get("/v1/shops", headers=bearer(other)).json()["shops"] == []
        writes = [
            path
            for path, verbs in gateway.http.get("/openapi.json").json()["paths"].items()
            if "post" in verbs
        ]
        allowed = [
            path
            for path in writes
            if gateway.http.post(path.format(shop="s", order="A"), headers=bearer(reader)).status_code != 403
        ]
        questions = "quotes", "advice", "orders/{order}/advice", "advice/overtime", "advice/changes"
        assert allowed == [f"/v1/shops/{{shop}}/{route}" for route in questions]


def test_a_token_reaches_neither_the_log_nor_the_metrics(tmp_path, monkeypatch):
    monkeypatch.setenv("DUECAST_TOKEN", SECRET)
    output = tmp_path / "output"
    with (
        output.open("w") as sink,
        running("serve", "--data", tmp_path, stdout=sink, stderr=sink) as (_, http),
    ):
        assert http.get(f"/v1/shops?token={SECRET}", headers=bearer(SECRET + "x")).status_code == 401
        assert http.post("/v1/shops/s/events", content="{", headers=bearer(SECRET)).status_code == 422
        metrics = http.get("/metrics", headers=bearer(SECRET)).text
    assert "duecast_" in metrics and SECRET not in metrics
    assert not any(SECRET.encode() in path.read_bytes() for path in tmp_path.iterdir())


def test_a_flood_is_refused_but_the_probes_still_answer(gateway, monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS_PER_SECOND", 1)
    statuses = [gateway.http.get("/v1/shops").status_code for _ in range(40)]
    assert statuses[0] == 200 and 429 in statuses
    assert gateway.http.get("/healthz").is_success
