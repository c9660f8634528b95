"""The routes that correct a shop, and that change its capacity for a time."""

from datetime import UTC, date, datetime, timedelta

import pytest

from duecast.evaluation.backtest import replay
from duecast.importing import Mapping
from duecast.orders import events as ev
from duecast.shop.file import load_shop
from duecast.storage.definitions import defined_state
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.feeds.undo import undo_import
from examples.make_machine_shop import write_rows
from tests.estimation.histories import EXAMPLE, at, rows_of
from tests.servers import Gateway
from tests.stories import quick_shop
from tests.support import duecast

SHOP = load_shop(EXAMPLE.with_suffix(".toml"))
NINE_LATHES = {"setting": "machines", "work_center": "Lathe", "machines": 9}
TOMORROW = (datetime.now(UTC) + timedelta(days=1)).date()


def machines(settings):
    return {center["name"]: center["machines"] for center in settings["work_centers"]}


def test_a_correction_outlasts_imports_and_undo_while_the_rest_is_estimated(tmp_path):
    def imported(*until):
        write_rows(path := tmp_path / "export.csv", rows_of(SHOP, at(SHOP, 2025, 1, 6), at(SHOP, *until)))
        import_files(
            ImportRequest(paths=[path], data=tmp_path, given=Mapping(format=1), shop="real", timezone="UTC")
        )
        return capacity()

    def capacity():
        return gateway.http.get("/v1/shops/real/capacity").json()

    def correct(**fields):
        return gateway.http.post("/v1/shops/real/corrections", json={"corrections": [NINE_LATHES]} | fields)

    def lathes(shop):
        return shop.work_centers["Lathe"].machines

    with Gateway(tmp_path) as gateway:
        first = imported(2025, 1, 18)
        estimate = machines(first["defined"])["Lathe"]
        assert first["source"] == "derived" and first["in_force"] == first["defined"] and estimate < 9
        assert first["evidence"]["work_centers"]["Lathe"]["in_shifts"] > 0.9
        correct(revision=first["revision"]).raise_for_status()
        assert correct(revision=first["revision"]).status_code == 409

        later = imported(2025, 1, 25)
        assert later["evidence"]["orders"] > first["evidence"]["orders"]
        assert machines(later["in_force"]) == machines(later["defined"]) | {"Lathe": 9}
        assert [made["correction"] for made in later["corrections"]] == [NINE_LATHES]
        assert lathes(defined_state(gateway.log, "real").shop) == 9  # What learning and training start from.

        events, since = list(gateway.log.events("real")), datetime(2025, 1, 22, tzinfo=UTC)
        as_estimated = [event for event in events if not isinstance(event, ev.ShopCorrected)]

        def one_slow_lathe(*_):
            return SHOP.changed(
                work_centers={"Lathe": {"machines": 1, "actual_ratio": 4.0}}, forecasting={"futures": 5}
            )

        def sum_of_medians(history):
            quotes = replay(history, "UTC", since, calibrator=one_slow_lathe).quotes
            return sum(quote.dates["duecast"][0] for quote in quotes)

        assert sum_of_medians(events) < sum_of_medians(as_estimated)

        undo_import(gateway.log, "real")
        undone = capacity()
        assert undone["evidence"] == first["evidence"] and machines(undone["in_force"])["Lathe"] == 9

        file = tmp_path / "shop.toml"
        assert duecast("calibrate", "--data", tmp_path, "--shop", "real", "--out", file).returncode == 0
        assert lathes(load_shop(file)) == 9

        back = correct(taken_back=True, revision=undone["revision"]).json()
        assert back["corrections"] == [] and machines(back["in_force"])["Lathe"] == estimate


def test_a_shop_file_ends_the_corrections_before_it_and_says_so(gateway, tmp_path):
    gateway.post("corrections", {"corrections": [NINE_LATHES | {"work_center": "M1"}]}).raise_for_status()
    seen = gateway.get("capacity")["revision"]
    (file := tmp_path / "shop.toml").write_text("format = 1\n[work_centers.M1]\nmachines = 2\n")
    assert "machines M1" in duecast("configure", file, "--data", tmp_path).stderr
    now = gateway.get("capacity")
    assert (machines(now["in_force"]), now["corrections"]) == ({"M1": 2}, []) and now["revision"] != seen


def test_a_correction_moves_the_next_quote_and_a_new_crew_can_be_absent(gateway):
    def closed(day):
        return gateway.get("calendar", first=day, days=1)["days"][0]["hours"] == 0

    crew = {"setting": "crew", "crew": "Turners", "work_centers": ["M1"], "size": 1}
    days = [TOMORROW + timedelta(days=n) for n in range(3)]
    closing = [{"setting": "day", "day": str(day), "closed": True} for day in days]
    gateway.post("corrections", {"corrections": [crew, *closing]}).raise_for_status()
    assert closed(TOMORROW) and not closed(days[-1] + timedelta(days=1))
    quote = gateway.post("quotes", {"steps": [{"work_center": "M1", "hours": 30}]}).json()
    assert date.fromisoformat(quote["p50"][:10]) > days[-1]
    span = {"start": f"{TOMORROW}T00:00:00Z", "end": f"{TOMORROW}T08:00:00Z"}
    absence = {
        "type": "capacity.changed",
        "time": datetime.now(UTC).isoformat(),
        "crew": "Turners",
        "size": 0,
    }
    assert gateway.post("events", absence | span).json()["accepted"] == 1


def down(machines=0, **fields):
    return {"work_center": "M1", "machines": machines, "start": str(TOMORROW), "end": str(TOMORROW)} | fields


def test_a_change_is_entered_edited_and_taken_back_but_never_over_a_colleagues(gateway):
    seen = gateway.get("changes")["revision"]
    entered = gateway.post("changes", {"changes": [down(reason="Service")], "revision": seen}).json()
    (one,) = entered["changes"]
    assert one["change"]["end"].startswith(f"{TOMORROW + timedelta(days=1)}T00:00")
    assert gateway.post("changes", {"changes": [down()], "revision": seen}).status_code == 409

    edit = {"changes": [down(2)], "replaces": one["id"]}
    (edited,) = gateway.post("changes", edit | {"revision": entered["revision"]}).json()["changes"]
    assert edited["change"]["machines"] == 2
    assert "is in force" in gateway.post("changes", edit).json()["detail"]
    assert gateway.post("changes", {"replaces": edited["id"]}).json()["changes"] == []


def test_the_effect_of_taking_a_change_back_is_shown_first(tmp_path):
    with Gateway(tmp_path, shop=quick_shop(demand={"rate": 0.0})) as gateway:
        now = datetime.now(UTC)
        order = {"type": "order.arrived", "time": now.isoformat(), "order": "A", "quote": False}
        wanted = {
            "steps": [{"work_center": "M1", "hours": 30}],
            "requested": (now + timedelta(hours=45)).isoformat(),
        }
        gateway.post("events", order | wanted).raise_for_status()
        ahead = gateway.post("advice/changes", {"changes": [down()]}).json()
        (stop,) = gateway.post("changes", {"changes": [down()]}).json()["changes"]
        back = gateway.post("advice/changes", {"replaces": stop["id"]}).json()
        assert [order["order"] for order in ahead["endangered"] + back["helped"]] == ["A", "A"]
        assert gateway.get("changes")["changes"] == [stop]


@pytest.mark.parametrize(
    ("route", "body", "fault"),
    [
        ("changes", {}, "give some `changes`"),
        ("changes", {"changes": [down(work_center="M9")]}, "unknown work center 'M9'"),
        ("changes", {"changes": [down(end="2020-01-01")]}, "ends before it starts"),
        ("corrections", {"corrections": [NINE_LATHES]}, "unknown work center 'Lathe'"),
        ("corrections", {"corrections": []}, "corrections"),
    ],
)
def test_a_wrong_request_names_its_fault_and_stores_nothing(gateway, route, body, fault):
    before, answer = gateway.log.head(), gateway.post(route, body)
    assert answer.status_code == 422 and fault in answer.json()["detail"]
    assert gateway.log.head() == before
