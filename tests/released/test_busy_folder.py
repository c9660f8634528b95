"""A busy data folder that release 0.1.0 wrote must open whole, with its checkpoints and without them."""

import gzip
import json
import sqlite3
from contextlib import closing

import pytest

from duecast.storage.sqlite_log import SqliteLog
from tests.released.product import BUSY, SHOP, busy_folder, command_json, get, post, serving
from tests.support import eventually

THEN = json.loads(gzip.decompress((BUSY / "expected.json.gz").read_bytes()))


def assert_keeps(now, then, place=""):
    """All that was stored is still there; a later release may add fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place}.{key} is gone"
            assert_keeps(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, value in enumerate(then):
            assert_keeps(now[index], value, f"{place}[{index}]")
    else:
        assert now == (pytest.approx(then, abs=1e-6) if isinstance(then, float) else then), place


@pytest.fixture(scope="module", params=["checkpoints kept", "checkpoints lost"])
def data(request, tmp_path_factory):
    data = busy_folder(tmp_path_factory.mktemp("busy"))
    if request.param == "checkpoints lost":
        with closing(sqlite3.connect(data / "log.sqlite")) as db, db:
            assert db.execute("DELETE FROM slots").rowcount
    return data


@pytest.fixture(scope="module")
def http(data):
    with serving(data) as client:
        yield client


def test_the_open_orders_are_the_same(http):
    now = {order["order"]: order for order in get(http, f"{SHOP}/orders", limit=5_000)["orders"]}
    assert now.keys() == THEN["open_orders"].keys()
    assert_keeps(now, THEN["open_orders"])


def test_the_totals_are_the_same(http):
    get(http, f"{SHOP}/workload")  # This waits until the gateway has caught up with the log.
    samples = (line.rsplit(" ", 1) for line in http.get("/metrics").text.splitlines() if line[:1].isalpha())
    now = {name: float(value) for name, value in samples}
    for name, total in THEN["totals"].items():
        # The enquiry of another test is an event too.
        assert now[name] - total in ((0, 1) if name.startswith("duecast_events_total") else (0,)), name


def test_the_workloads_are_the_same(http):
    assert_keeps(get(http, f"{SHOP}/workload"), THEN["workload"])


def test_each_offer_is_in_the_state_that_it_was_left_in(http):
    states = {"OPEN": "offered", "CONFIRMED": "in_pool", "DECLINED": "declined", "LAPSED": "lapsed"}
    assert {name: get(http, f"{SHOP}/orders/OFFER-{name}")["order"]["status"] for name in states} == states


def test_orders_keep_their_operations_corrections_quotes_and_histories(http):
    for name, then in THEN["orders"].items():
        now = get(http, f"{SHOP}/orders/{name}")
        stored = {entry["id"] for entry in then["history"]}
        # New warnings and advice may join an open order's history.
        now["history"] = [entry for entry in now["history"] if entry["id"] in stored]
        assert_keeps(now, then, name)


def test_the_dead_letter_is_still_there(http):
    assert_keeps(get(http, f"{SHOP}/dead-letters")["dead_letters"], THEN["dead_letters"])


def test_a_new_quote_is_answered_and_the_earlier_decisions_stand(http):
    quote = post(http, f"{SHOP}/quotes", {"steps": [{"work_center": "Lathe", "hours": 4}]})
    assert quote["promised"]
    assert quote["basis"]["open_orders"] == len(THEN["open_orders"])

    decisions, count = get(http, f"{SHOP}/decisions", limit=1_000)["decisions"], len(THEN["decisions"])
    assert_keeps(decisions[:count], THEN["decisions"])
    assert sum(decision["type"] == "quote.decided" for decision in decisions[count:]) == 1


def test_the_imported_history_is_learned_from(data, http):
    eventually(lambda: not get(http, f"{SHOP}/trust")["learning"])
    with SqliteLog(data / "log.sqlite") as log:
        assert log.of_type("default", "history.learned")
    assert len(get(http, f"{SHOP}/dead-letters")["dead_letters"]) == len(THEN["dead_letters"])


def test_the_model_is_listed(tmp_path):
    assert_keeps(command_json("model", "list", "--data", busy_folder(tmp_path))["models"], THEN["models"])


def test_the_saved_mapping_reads_the_same_export_as_nothing_new(tmp_path):
    export = tmp_path / "export.csv"
    export.write_bytes(gzip.decompress((BUSY / "export.csv.gz").read_bytes()))
    assert command_json("import", export, "--data", busy_folder(tmp_path))["new_events"] == 0
