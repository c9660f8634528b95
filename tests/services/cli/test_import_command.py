import json
from unittest.mock import ANY

import pytest
from msgspec import to_builtins
from msgspec.structs import asdict

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import load_mapping, make_mapping
from duecast.orders import events as ev
from duecast.shop.shop import Shop, WorkCenter
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.runtime.embedded.folder import open_folder
from tests.importing.sheets import EXPORTS, ExportFolder, planned_rows
from tests.support import duecast, duecast_json

ODD = "Ref,Where,Machine,Start,End\nA,Saw,S1,{} 08:00,{} 09:00\n"
NAMED = {"order": "Ref", "work_center": "Where"}


@pytest.fixture
def exports(tmp_path):
    return ExportFolder(tmp_path)


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def run(exports, data):
    def run(*contents, timezone=None, dry_run=False, **settings):
        paths = [exports.write(content) for content in contents]
        given = make_mapping(**settings)
        request = ImportRequest(paths=paths, data=data, given=given, timezone=timezone, dry_run=dry_run)
        return asdict(import_files(request))

    return run


def logged(data):
    with open_folder(data, create=False) as log:
        return [event for event in log.events("default") if not isinstance(event, ev.IMPORT_RECORDS)]


def test_the_command_gives_totals_mapping_and_report(data):
    done = duecast("import", EXPORTS / "sap_operations_de.csv", "--data", data, "--json")
    answer = json.loads(done.stdout)
    assert (answer["orders"], answer["open_orders"], answer["work_centers"]) == (80, 0, 8)
    assert answer["mean_span_hours"] == pytest.approx(124.18, abs=0.005)
    assert (answer["mappings"][0]["columns"]["order"], answer["report"]["used"]) == ("Auftrag", 424)
    assert "UTC" in done.stderr
    again = duecast_json("import", EXPORTS / "us_spreadsheet.txt", "--data", data)
    assert (again["orders"], again["new_events"], again["calibrated"]) == (80, 0, False)


def test_a_history_too_short_to_show_shifts_says_what_is_assumed(run):
    notes = " ".join(run(planned_rows(2))["report"].notes)
    assert "Monday to Friday, 08:00 to 16:00, is assumed" in notes
    assert "day and night" not in notes


@pytest.mark.parametrize(
    ("due", "planned"), [("Req. Delivery", "Run Std Hrs"), ("CUST_REQ_DT", "RUN_HRS_EST")]
)
def test_abbreviated_headers_are_found(run, due, planned):
    export = (
        f"Order,Work Ctr,Start,End,{due},{planned}\nA,Saw,2025-03-13 08:00,2025-03-13 09:00,2025-03-20,1\n"
    )
    columns = run(export)["mappings"][0]["columns"]
    assert (columns["due"], columns["planned"]) == (due, planned)


def test_a_failed_import_stores_nothing(exports, data):
    done = duecast("import", EXPORTS / "disco.csv", exports.write("Order,Start,End\nA,1,2"), "--data", data)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("duecast: export-0.csv has no column for work_center")
    assert not data.exists()


def test_a_dry_run_stores_nothing_and_shows_a_refusal_with_the_columns(run, data):
    assert run(planned_rows(10), dry_run=True)["orders"] == 10
    refused = run(ODD, dry_run=True)
    assert "no column for order" in refused["problem"]
    assert (refused["mappings"][0]["headers"][0], refused["mappings"][0]["columns"]["start"]) == (
        "Ref",
        "Start",
    )
    assert not data.exists()


def test_the_shop_is_derived_before_its_events_and_keeps_its_zone(run, data):
    rows = planned_rows(30)
    run(rows[:60], timezone="Europe/Rome")
    first = logged(data)
    assert run(rows)["timezone"] == "Europe/Rome"
    configured = [(i, e.source) for i, e in enumerate(logged(data)) if isinstance(e, ev.ShopConfigured)]
    assert configured == [(0, "derived"), (len(first), "derived")]
    with pytest.raises(DuecastError, match="stored already, in the time zone Europe/Rome"):
        run(rows, timezone="UTC")


def test_old_orders_count_in_the_totals_though_calibration_does_not_see_them(run, monkeypatch):
    rows = planned_rows(200)
    every = run(rows, dry_run=True)
    monkeypatch.setattr("duecast_services.feeds.shop_log._CALIBRATED_ORDERS", 10)
    assert run(rows, dry_run=True) == every | {"mappings": ANY, "report": ANY, "samples": ANY}


def test_a_shop_that_the_user_defined_is_left_alone(run, data):
    shop = Shop(format=1, work_centers={"SAW": WorkCenter(machines=2)})
    told = ev.read_event(
        {"type": "shop.configured", "time": "2024-01-01T00:00:00Z", "definition": to_builtins(shop)},
        "default",
    )
    with open_folder(data, create=True) as log:
        log.append([told])
    text = ODD.format("2024-03-13", "2024-03-13")
    assert not run(text, columns=NAMED)["calibrated"]
    assert logged(data)[-1].work_center == "SAW"
    with pytest.raises(DuecastError, match="order A: unknown work center 'Mill'"):
        run(text.replace("Saw", "Mill"))


def test_the_mapping_is_saved_reused_and_can_be_edited(run, data):
    run(ODD.format("13/03/2024", "13/03/2024"), columns=NAMED)
    (saved,) = data.glob("mappings/default/*.toml")
    edited = saved.read_text().replace('machine = "Machine"', "# Not the machine.")
    saved.write_text(edited)
    run(ODD.format("01/04/2024", "01/04/2024").replace("A,", "B,").replace("End", "End,Remark"))
    assert (logged(data)[-1].time.month, logged(data)[-1].machine, saved.read_text()) == (4, None, edited)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "format"),
        ('[columns]\nordre = "A"', "'ordre' is not one of the fields"),
        ('dates = "dm"', "dates"),
        ('encoding = "rot13"', "unknown encoding"),
        ("[columns", "not valid TOML"),
    ],
)
def test_a_wrong_mapping_is_named(exports, text, cause):
    with pytest.raises(DuecastError, match=rf"m\.toml.*{cause}"):
        load_mapping(exports.write(text, "m.toml"))
