"""A later export's corrections count, and a mistyped time harms nothing."""

from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.shop.clock import to_moment
from tests.importing.sheets import TROUBLE, folded, open_work, settled, spells

BASE = (TROUBLE / "base.csv").read_text()
LAST_REPORT = "2025-03-05 09:00,2025-03-05 12:00"
UNSTARTED = "J4,2025-03-05 10:00,2025-03-20,10,Saw,1,,\n"


def clock(events):
    return f"{to_moment(folded(events).clock):%Y-%m-%d %H:%M}"


def test_a_file_that_moves_a_report_earlier_still_corrects_hours(exports):
    exports.add(BASE)
    exports.add(BASE.replace(LAST_REPORT, "2025-03-05 08:00,2025-03-05 10:00").replace("Mill,40", "Mill,4"))
    assert open_work(exports.events)["J3"] == [("Mill", 4)]
    assert spells(exports.order("J3")) == ["Saw 05 08:00-05 10:00"]


def test_an_old_window_corrects_a_due_date_and_hours(exports):
    exports.add(BASE)
    head, first = BASE.splitlines()[:2]
    exports.add(f"{head}\n{first.replace('03-14', '03-21').replace('Saw,2', 'Saw,3')}")
    order = exports.order("J1")
    assert (to_moment(order.requested).day, [op.planned for op in order.operations]) == (21, [3, 4])


@pytest.mark.parametrize(("times", "shown"), [(",", []), ("2025-03-05 09:00,", ["Saw 05 09:00-"])])
def test_the_latest_finish_can_be_taken_back(exports, times, shown):
    exports.add(BASE)
    exports.add(text := BASE.replace(LAST_REPORT, times))
    assert (open_work(exports.events)["J3"], spells(exports.order("J3"))) == (
        [("Saw", 3), ("Mill", 40)],
        shown,
    )
    assert exports.add(text) == []


def test_an_earlier_state_is_named_and_holds_only_when_told_to(exports):
    exports.add(BASE)
    earlier = BASE.replace(LAST_REPORT, ",").replace("2025-03-04 08:00,2025-03-04 12:00", ",")
    earlier = earlier.replace("J3,2025-03-05", "J3,2025-03-04")
    export = exports.read(earlier, stored=exports.events)
    assert (export.events, "J1, J3" in export.report.warnings[0]) == ([], True)
    assert "--newest" in export.report.warnings[0]
    exports.add(earlier, newest=True)
    assert open_work(exports.events) == open_work(exports.read(earlier).events)


def test_an_export_does_not_take_back_a_report_from_the_floor(exports):
    exports.add(BASE)
    report = {
        "type": "operation.finished",
        "order": "J2",
        "work_center": "Mill",
        "time": "2025-03-05T11:00:00Z",
    }
    exports.events.append(ev.read_event(report, "default"))
    exports.add(BASE)
    assert exports.order("J2").status == "completed"


@pytest.mark.parametrize(
    ("right", "mistyped"),
    [
        (UNSTARTED, UNSTARTED.replace("2025-03-05", "2052-03-05")),
        (LAST_REPORT, "2025-03-05 09:00,2026-03-05 12:00"),
        (LAST_REPORT, "2052-03-05 09:00,2052-03-05 12:00"),
        ("2025-03-04 12:00", "2025-12-04 12:00"),
    ],
)
def test_a_mistyped_time_is_named_and_the_corrected_file_repairs_it(exports, right, mistyped):
    text = BASE + UNSTARTED
    export = exports.read(text.replace(right, mistyped))
    assert "far past all other times" in export.report.lines()[0]
    assert clock(export.events) == "2025-03-05 12:00"
    assert open_work(export.events) == open_work(exports.read(text).events)
    exports.events += export.events
    exports.add(text)
    assert settled(exports.events) == settled(exports.read(text).events)


def test_a_year_that_an_earlier_release_stored_is_repaired(exports):
    text, year = BASE + UNSTARTED, datetime(2052, 3, 5, 10, tzinfo=UTC)
    exports.events += [replace(e, time=year) if e.order == "J4" else e for e in exports.read(text).events]
    exports.add(text.replace("03-19", "03-26"))
    assert max(event.time for event in exports.events if event.order != "J4").year == 2025
    assert (to_moment(exports.order("J4").arrival).year, clock(exports.events)) == (2025, "2025-03-05 12:00")


def test_a_far_due_date_is_not_doubted(exports):
    assert exports.read(BASE.replace("2025-03-19", "2052-03-19")).report.warnings == []
