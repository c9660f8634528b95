"""The synthetic exports in tests/data/trouble, each from its import to its quote."""

from itertools import permutations

import pytest

from duecast.importing import read_export
from duecast.importing.parsing.mapping import make_mapping
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.shop.clock import EPOCH
from duecast.shop.file import load_shop
from duecast_services.cli.asking import ask
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.runtime.embedded.folder import open_folder
from tests.importing.sheets import TROUBLE, open_work, spells

SPLIT = ("split_routing.csv", "split_labor.csv", "split_orders.csv")


def configure(data):
    shop = load_shop(TROUBLE / "days.toml")
    with open_folder(data, create=True) as log:
        log.append([ev.ShopConfigured(v=1, id="days", shop="default", time=EPOCH, definition=shop)])


def imported(data, *names):
    paths = [TROUBLE / name for name in names]
    return import_files(ImportRequest(paths=paths, data=data, given=make_mapping(), timezone="UTC"))


def quote(data, center, hours=1):
    enquiry = {"steps": [{"work_center": center, "hours": hours}]}
    return ask(data, None, enquiry, "the options", lambda done, total: None)


def stored(data):
    with open_folder(data, create=False) as log:
        return list(log.events("default"))


@pytest.mark.parametrize(
    ("name", "center", "hours", "done"),
    [
        ("half_done.csv", "Cut", 1, "05 13:00"),
        ("per_piece.csv", "Mill", 1, "12 10:00"),
        ("order_lines.csv", "Mill", 1, "04 15:00"),
        ("open_rework.csv", "Weld", 2, "04 09:00"),
        ("base.csv", "Saw", 1, "05 13:00"),
        ("mistyped_year.csv", "Saw", 1, "05 13:00"),
    ],
)
def test_a_quote_waits_for_all_remaining_work(tmp_path, name, center, hours, done):
    configure(tmp_path)
    imported(tmp_path, name)
    assert f"{quote(tmp_path, center, hours).p50:%Y-%m-%d %H:%M}" == f"2025-03-{done}"
    assert imported(tmp_path, name).new_events == 0


def test_a_mistyped_year_is_named_first_and_changes_no_total(tmp_path):
    mistyped, right = imported(tmp_path / "a", "mistyped_year.csv"), imported(tmp_path / "b", "base.csv")
    assert "mistyped_year.csv line 3" in mistyped.report.lines()[0]
    assert (mistyped.open_orders, mistyped.mean_span_hours) == (right.open_orders, right.mean_span_hours)


def test_each_order_line_has_its_own_date():
    arrivals = read_export(TROUBLE / "order_lines.csv").events
    assert [(e.order, f"{e.requested:%m-%d}") for e in arrivals] == [("S1/1", "03-07"), ("S1/2", "04-04")]


def test_a_planned_end_is_not_the_real_one(tmp_path):
    assert imported(tmp_path, "planned_and_actual_end.csv").open_orders == 2
    assert open_work(stored(tmp_path)) == {"A1": [("Mill", 12)], "A2": [("Saw", 6), ("Mill", 30)]}
    assert quote(tmp_path, "Mill").p50.day > 14


def test_a_running_step_gets_no_invented_end(tmp_path):
    imported(tmp_path, "sap_short_headers.csv")
    assert open_work(stored(tmp_path)) == {"7000002": [("SAW1", 7), ("MILL1", 31)]}
    assert spells(derive_orders(stored(tmp_path))[1]) == ["SAW1 17 08:00-"]
    assert quote(tmp_path, "SAW1").as_of.day == 17


def test_an_order_book_imports_and_says_what_its_quotes_rest_on(tmp_path):
    result = imported(tmp_path, "order_book.csv")
    assert (result.orders, result.open_orders, result.mean_span_hours) == (2, 1, None)
    assert open_work(stored(tmp_path)) == {"901": [("Saw", 2.5), ("Plater", 240)]}
    assert any("no history" in warning for warning in result.report.warnings)
    assert [event.order for event in stored(tmp_path) if ev.wants_quote(event)] == ["901"]
    assert f"{quote(tmp_path, 'Saw').p50:%m-%d}" == "03-13"


@pytest.mark.parametrize("names", list(permutations(SPLIT)))
def test_separate_files_import_together_in_any_order(names):
    events = read_export([TROUBLE / name for name in names]).events
    statuses = {order.name: order.status for order in derive_orders(events)}
    assert statuses == {"J1": "completed", "J2": "released", "J3": "cancelled"}
    assert open_work(events) == {"J2": [("Mill", 6)]}


def test_separate_files_may_also_follow_each_other(tmp_path):
    configure(tmp_path)
    for name in SPLIT:
        imported(tmp_path, name)
    assert open_work(stored(tmp_path)) == {"J2": [("Mill", 6)]}
    assert f"{quote(tmp_path, 'Mill').p50:%d %H:%M}" == "06 11:00"


def test_a_finish_taken_back_opens_its_order_again(tmp_path):
    configure(tmp_path)
    imported(tmp_path, "base.csv")
    assert "J1" in imported(tmp_path, "finish_taken_back.csv").report.warnings[0]
    assert open_work(stored(tmp_path))["J1"] == [("Mill", 4)]
    assert f"{quote(tmp_path, 'Mill').p50:%d %H:%M}" == "13 15:00"


def test_op_is_the_production_order_in_spanish(tmp_path):
    assert imported(tmp_path, "spanish.csv").orders == 2
    assert f"{quote(tmp_path, 'Prensa  2').p50:%Y-%m-%d}" == "2025-03-04"
