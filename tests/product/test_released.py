"""What earlier releases stored must open whole. Add a folder for each release that changes a format."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from duecast import load_shop
from duecast.forecasting.models import load_model
from duecast.orders import events as ev
from duecast.storage.messages import decode, encode
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.access import Access
from tests.stories import fold, loads, said
from tests.support import ROOT, duecast_json

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "data" / "released").glob("*/messages.jsonl"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


def keeps(now, then):
    """Whether all that was stored is still there; a later release may add fields."""
    if isinstance(then, dict):
        return all(keeps(now[key], value) for key, value in then.items())
    return all(map(keeps, now, then)) and len(now) == len(then) if isinstance(then, list) else now == then


def test_every_kind_of_event_and_decision_reads_as_it_was_written(release):
    lines = (release / "messages.jsonl").read_bytes().splitlines()
    assert len({json.loads(line)["type"] for line in lines}) >= 21
    for line in lines:
        message = decode(line)
        assert keeps(json.loads(encode(message)), json.loads(line))
        if isinstance(message, ev.ShopEvent):
            assert ev.read_event(json.loads(line)) == message


@pytest.mark.parametrize("checkpoints", ["kept", "lost"])
def test_a_data_folder_opens_and_quotes(release, checkpoints):
    data, then = release / "data", json.loads((release / "expected.json").read_text())
    if checkpoints == "lost":
        with closing(sqlite3.connect(data / "log.sqlite")) as db, db:
            db.execute("DELETE FROM slots")
    with SqliteLog(data / "log.sqlite") as log:
        decisions = said(log, "decisions")
        assert {name: list(load) for name, load in loads(fold(*said(log, "events"))).items()} == then["loads"]
    quote = duecast_json("quote", "--data", data, "--step", "Lathe=4")
    assert (quote["as_of"], quote["basis"]["open_orders"]) == (then["as_of"], then["open_orders"])
    assert "linear" in quote["forecasts"]
    # The saved mapping is what makes these headers readable, and the same rows must get the same ids.
    assert duecast_json("import", release / "export.csv", "--data", data)["new_events"] == 0
    with SqliteLog(data / "log.sqlite") as log:
        assert said(log, "decisions")[:-1] == decisions


def test_shop_model_and_token_files_open(release):
    then = json.loads((release / "expected.json").read_text())
    assert load_shop(release / "shop.toml").work_centers["Lathe"].machines == then["lathes"]
    assert load_model(release / "model.json").version == then["model_version"]
    assert Access("127.0.0.1", release / "tokens.toml").grant("Bearer an-example-token").read_only
