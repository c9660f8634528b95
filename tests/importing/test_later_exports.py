"""A later export adds only what is new, and ends where one whole export would."""

import random
from datetime import timedelta

import pytest

from duecast.importing import read_export
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from tests.importing.sheets import EXPORTS, HEAD, as_of, folded, planned_rows, rows_of, settled, spells
from tests.support import reference

PLANNED = planned_rows()
ENDS = sorted(filter(None, (row[PLANNED[0].index("End")] for row in PLANNED[1:])))
SAWN = "A,10,Saw,1,2024-03-11 09:00,2024-03-20,2024-03-12 08:00,2024-03-12 09:00"
MILL = "A,20,Mill,4,2024-03-11 09:00,2024-03-20,,"
PACK = "A,30,Pack,1,2024-03-11 09:00,2024-03-20,,"
OTHER = "B,10,Saw,1,2024-03-11 10:00,2024-03-21,2024-03-14 08:00,2024-03-14 09:00"


def text(*rows, extra=""):
    return "\n".join([HEAD + extra, *rows])


def history(name):
    if name == "planned":
        return PLANNED, "End"
    if name == "real":
        return rows_of(reference("production_log.csv"))[:600], "Complete Timestamp"
    rows = rows_of(EXPORTS / "odoo_productivity.csv")
    return ([[row[0], *row[2:]] for row in rows] if name == "unnumbered" else rows), "End Date"


def by_end(rows, header):
    def end(row):
        return [int(part) for part in "".join(c if c.isdigit() else " " for c in row[at]).split()] or [9999]

    at = rows[0].index(header)
    return sorted(rows[1:], key=end)


def assert_same_state(events, whole):
    assert settled(events) == settled(whole)
    live, expected = folded(events), folded(whole)
    assert live.clock == expected.clock
    assert {n: o.operations for n, o in live.open.items()} == {
        n: o.operations for n, o in expected.open.items()
    }


@pytest.mark.parametrize("name", ["planned", "reports", "unnumbered", "real"])
@pytest.mark.parametrize("cut", ["by line", "by time"])
def test_a_part_and_then_the_whole_is_the_whole(exports, name, cut):
    rows, end = history(name)
    body = rows[1:] if cut == "by line" else by_end(rows, end)
    part = [rows[0], *body[: len(body) * 3 // 5]]
    exports.add(part)
    exports.add(rows)
    assert_same_state(exports.events, exports.read(rows).events)
    assert exports.add(rows) == []


@pytest.mark.parametrize("name", ["planned", "reports", "unnumbered", "real"])
def test_windows_that_overlap_or_touch_add_up_to_the_whole(exports, name):
    rows, end = history(name)
    body, fifth = by_end(rows, end), len(rows) // 5
    for window in (body[: 2 * fifth], body[fifth : 3 * fifth], body[3 * fifth :]):
        exports.add([rows[0], *window])
    found, whole = derive_orders(exports.events), derive_orders(exports.read(rows).events)
    assert [(o.name, o.open, o.span, spells(o)) for o in found] == [
        (o.name, o.open, o.span, spells(o)) for o in whole
    ]


def test_snapshots_of_a_shop_add_their_news_and_correct_nothing(exports):
    for moment in ENDS[100::100]:
        exports.add(as_of(PLANNED, moment))
    exports.add(PLANNED)
    assert_same_state(exports.events, exports.read(PLANNED).events)
    assert not any(event.replaces or isinstance(event, ev.OrderChanged) for event in exports.events)


def test_an_older_snapshot_undoes_nothing(exports):
    exports.add(PLANNED)
    assert exports.add(as_of(PLANNED, ENDS[300])) == []


@pytest.mark.parametrize("name", ["planned", "unnumbered", "real"])
def test_a_history_fed_shuffled_and_repeated_ends_as_its_import(exports, name):
    rows = history(name)[0]
    imported, draw = folded(exports.read(rows).events), random.Random(3)
    events = exports.read(rows, starts=True).events
    fed = sorted(
        events + draw.sample(events, len(events) // 4), key=lambda e: e.time + timedelta(hours=draw.random())
    )
    live = folded(fed)
    assert (live.open, live.clock) == (imported.open, imported.clock)
    assert derive_orders(fed) == derive_orders(exports.read(rows).events)


def test_a_new_due_date_is_a_change_that_an_older_export_does_not_undo(exports):
    exports.add(first := text(SAWN, MILL))
    news = exports.add(text(SAWN, MILL, OTHER).replace("03-20", "03-27"))
    (change,) = (event for event in news if event.order == "A")
    assert (type(change), change.requested.day, change.time.day, change.steps) == (
        ev.OrderChanged,
        27,
        14,
        None,
    )
    assert exports.add(first.replace(SAWN, SAWN.rpartition(",")[0] + ",")) == []


@pytest.mark.parametrize(
    ("ahead", "centers"),
    [
        ([MILL.replace("Mill", "Lathe"), PACK], "Saw Lathe Pack"),
        ([PACK], "Saw Pack"),
        ([MILL], "Saw Mill"),
        ([MILL, MILL.replace("20,Mill", "25,Drill"), PACK], "Saw Mill Drill Pack"),
    ],
)
def test_a_new_routing_is_a_change(exports, ahead, centers):
    exports.add(text(SAWN, MILL, PACK))
    assert [type(event) for event in exports.add(text(SAWN, *ahead))] == [ev.OrderChanged]
    assert [op.work_center for op in exports.order().operations] == centers.split()


def test_a_list_of_changed_rows_drops_no_step(exports):
    exports.add(text(SAWN, MILL, PACK))
    exports.add(
        text(MILL[:-1] + "2024-03-13 08:00,", OTHER.replace("2024-03-14 08:00,2024-03-14 09:00", ","))
    )
    order = exports.order()
    assert ([op.work_center for op in order.operations], spells(order)[1]) == (
        ["Saw", "Mill", "Pack"],
        "Mill 13 08:00-",
    )


@pytest.mark.parametrize(
    "corrected",
    ["Saw 12 08:00-12 08:30", "Saw 12 08:15-12 09:00", "Saw 12 13:00-12 14:00", "Laser 12 08:00-12 09:00"],
)
def test_a_corrected_report_replaces_the_old_one_for_good(exports, corrected):
    milled = MILL[:-1] + "2024-03-13 08:00,2024-03-13 09:00"
    exports.add(first := text(SAWN, milled, PACK))
    center, times = corrected.split(" ", 1)
    row = f"A,10,{center},1,2024-03-11 09:00,2024-03-20,2024-03-" + times.replace("-", ",2024-03-")
    assert any(event.replaces for event in exports.add(text(row, milled, PACK)))
    exports.add(first)
    assert spells(exports.order()) == [corrected, "Mill 13 08:00-13 09:00"]


def test_running_work_may_end_with_another_start(exports):
    exports.add(text(SAWN, MILL[:-1] + "2024-03-13 08:00,"))
    exports.add(text(SAWN, MILL[:-1] + "2024-03-13 08:20,2024-03-13 11:00"))
    assert (exports.order().status, spells(exports.order())[1:]) == ("completed", ["Mill 13 08:20-13 11:00"])


def test_an_order_follows_its_status(exports):
    steps = ("Open", "released"), ("On hold", "released"), ("Open", "released"), ("Cancelled", "cancelled")
    for told, status in (*steps, ("Released", "released"), ("Closed", "completed")):
        export = text(f"{SAWN},{told}", f"{MILL},{told}", extra=",Status")
        exports.add(export)
        assert (exports.order().status, exports.order().held) == (status, told == "On hold")
        assert exports.order().operations[0].done
        assert exports.add(export) == []


def test_a_reversed_report_is_taken_back(exports):
    ledger = (EXPORTS / "business_central.csv").read_text().splitlines()
    exports.add("\n".join(ledger[:5]).replace("Yes", "No"))
    assert "300 18 08:00-18 18:00" in spells(exports.order("101005"))
    exports.add("\n".join(ledger))
    assert settled(exports.events) == settled(read_export(EXPORTS / "business_central.csv").events)


def test_an_order_that_came_by_http_keeps_its_plan(exports):
    steps = [{"work_center": "Saw", "hours": 2}, {"work_center": "Mill", "hours": 5}]
    arrival = {"type": "order.arrived", "time": "2024-03-11T09:00:00Z", "order": "A", "steps": steps}
    exports.events.append(ev.read_event(arrival, "default"))
    export = "Order,Work center,Start,End\na,SAW,2024-03-12 08:00,2024-03-12 09:00"
    exports.add(export)
    assert [(op.planned, op.done) for op in exports.order().operations] == [(2, True), (5, False)]
    assert exports.add(export) == []
