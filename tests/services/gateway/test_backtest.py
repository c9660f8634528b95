"""The back-test of a stored history, through its routes and in its real child process."""

from datetime import UTC, datetime

import pytest

from duecast.shop.file import load_shop
from duecast_services.gateway.access import Access, add_token
from tests.servers import Gateway
from tests.support import ROOT, eventually

EXAMPLE = ROOT / "examples" / "machine_shop.csv"
SHOP = load_shop(EXAMPLE.with_suffix(".toml"))
HEADER, *ROWS = EXAMPLE.read_text().splitlines(keepends=True)
HISTORY = [row for row in ROWS if row < "WO-0046"]


def upload(gateway, rows):
    gateway.http.post("/v1/shops/s/imports", content="".join([HEADER, *rows])).raise_for_status()


def served(folder):
    return Gateway(folder, shop=SHOP.changed(forecasting={"forecasters": ["land"]}))


def test_a_result_outlives_the_server_and_says_when_it_is_out_of_date(tmp_path):
    with served(tmp_path) as gateway:
        upload(gateway, HISTORY)
        gateway.post("offers", {"steps": [{"work_center": "Saw", "hours": 1}]}).raise_for_status()
        assert gateway.post("backtest").json()["running"]["stage"] == "reading"
        stopped = gateway.post("backtest/stop").json()
        assert (stopped["running"], stopped["result"], stopped["failure"]) == (None, None, None)

        events = gateway.get("")["events"]
        gateway.post("backtest", {"weeks": 52}).raise_for_status()
        assert gateway.post("backtest", {"weeks": 1}).json()["running"]  # It joins the first.
        done = eventually(lambda: (found := gateway.get("backtest"))["running"] is None and found, 300)
        assert (done["failure"], done["outdated"], gateway.get("")["events"]) == (None, None, events)
    result = done["result"]
    since = result["since"][:10]
    assert result["orders"] == len({row[:7] for row in HISTORY if row.split(",")[1] >= since})
    assert 22 <= result["orders"] < 30  # The later half, from the start of a day.
    assert result["warm_up"] == 45 - result["orders"]
    assert list(result["methods"]) == ["duecast", "per_step", "fixed", "trees"]
    assert result["conclusion"]["kind"] == "too_short"

    with served(tmp_path) as gateway:
        assert gateway.get("backtest") == done
        steps = [{"work_center": "Saw", "hours": 1}]
        today = {"type": "order.arrived", "time": datetime.now(UTC).isoformat(), "steps": steps}
        gateway.post("events", [today | {"order": f"N{n}", "quote": False} for n in range(9)])
        assert "more days of work" in gateway.get("backtest")["outdated"]
        correction = {"setting": "machines", "work_center": "Saw", "machines": 3}
        gateway.post("corrections", {"corrections": [correction]}).raise_for_status()
        assert gateway.get("backtest")["outdated"] == "the shop's settings have been corrected"
        upload(gateway, [row for row in ROWS if row.startswith("WO-0046")])
        assert gateway.get("backtest")["outdated"] == "a newer export has been imported"
        gateway.post("imports/undo").raise_for_status()
        gateway.post("imports/undo").raise_for_status()
        assert "taken back" in gateway.get("backtest")["outdated"]


@pytest.mark.parametrize(
    ("body", "cause"), [(None, "at least 20 finished orders, and this shop has 0"), ({"weeks": 0}, "weeks")]
)
def test_a_back_test_that_cannot_be_made_is_refused_with_the_cause(gateway, body, cause):
    refused = gateway.post("backtest", body)
    assert refused.status_code == 422 and cause in refused.json()["detail"]


def test_a_read_only_token_sees_the_back_test_but_starts_and_stops_none(tmp_path):
    token = add_token(tmp_path / "tokens.toml", read_only=True, shop=None)
    with Gateway(tmp_path, Access("127.0.0.1", tmp_path / "tokens.toml")) as gateway:
        gateway.http.headers["Authorization"] = f"Bearer {token}"
        assert gateway.get("backtest")["result"] is None
        assert [gateway.post(path).status_code for path in ("backtest", "backtest/stop")] == [403, 403]
