"""The help, and the commands that quote and replay dead letters."""

import subprocess
import sys

import pytest

from duecast.shop.file import shop_text
from duecast.storage import intake
from duecast.storage.sqlite_log import SqliteLog
from tests.servers import running
from tests.stories import arrived, configured, fold, loads, quick_shop, said
from tests.support import duecast, duecast_json


@pytest.fixture
def data(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([configured(quick_shop()), arrived("A", 8, ("M1", 20))])
    return tmp_path


def test_the_help_cuts_no_description_short():
    listed = duecast("--help").stdout.partition("Commands:")[2]
    assert "backtest" in listed and "..." not in listed


def test_an_offer_made_as_the_server_starts_waits_for_the_twin(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([configured(quick_shop("land", "twin"))])
    with running("serve", "--data", tmp_path, "--train-every", 0) as (_, http):
        quote = http.post("/v1/shops/s/offers", json={"steps": [{"work_center": "M1", "hours": 1}]}).json()
    assert quote["basis"]["forecaster"] == "twin"


def test_a_history_that_has_ended_is_quoted_as_of_its_last_event(data):
    quote = duecast_json("quote", "--data", data, "--step", "M1=2", "--requested", "2024-01-01T12:00")
    assert (quote["as_of"], quote["decision"]) == ("2024-01-01T08:00:00Z", "propose_later")
    assert (
        "Propose later"
        in duecast("quote", "--data", data, "--step", "M1=2", "--requested", "2023-12-01").stdout
    )


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--step", "Lathe=1"], "unknown work center 'Lathe'"),
        (["--step", "M1=-1"], "M1=-1"),
        (["--step", "M1=nan"], "M1=nan"),
        (["--step", "M1"], "'M1'"),
        ([], "routing is empty"),
        (["--step", "M1=1", "--requested", "1/2/25"], "'1/2/25'"),
        (["--step", "M1=1", "--shop", "../x"], "shop name"),
    ],
)
def test_bad_input_is_named_and_nothing_is_stored(data, arguments, named):
    done = duecast("quote", "--data", data, *arguments)
    assert done.returncode == 1 and named in done.stderr and "Traceback" not in done.stderr
    assert len(said(SqliteLog(data / "log.sqlite"), "events")) == 2


def test_a_dead_letter_can_be_replayed_once_its_cause_is_gone(data):
    log = SqliteLog(data / "log.sqlite")
    steps = [{"work_center": "Lathe", "hours": 2}]
    intake.take(
        log,
        "s",
        [{"type": "order.arrived", "time": "2024-01-02T00:00:00Z", "order": "B", "steps": steps}],
        "x",
    )
    assert duecast_json("dead-letters", "--data", data, "--replay")["replayed"] == 0
    (data / "shop.toml").write_text(shop_text(quick_shop(work_centers={"Lathe": {}})))
    assert duecast("configure", data / "shop.toml", "--data", data).returncode == 0
    assert duecast_json("dead-letters", "--data", data, "--replay") == {"replayed": 1, "dead_letters": []}
    assert duecast_json("dead-letters", "--data", data)["dead_letters"] == []
    assert loads(fold(*said(log, "events")))["Lathe"] == (2, 0)


def test_help_imports_nothing_heavy():
    code = "import sys; from duecast_services.cli.main import build; build(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "polars", "fastapi", "numba", "sqlalchemy", "faust", "kafka"} & set(loaded)
