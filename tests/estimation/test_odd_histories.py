from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from duecast.estimation import calibrate, examine
from duecast.estimation.annotated_file import annotated
from duecast.estimation.fit import check_fit
from duecast.forecasting.survival import observed_quantiles
from duecast.importing import read_export
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_moment
from duecast.shop.file import load_shop
from tests.estimation.histories import EXAMPLE, example_orders

CENTERS = st.sampled_from(["Saw", 'Mill "2"\n#', "Ofen ü"])
HOURS = st.sampled_from([0, 0, 0.01, 1, 8, 24, 24, 48, 100, 5000])
REPORTS = st.tuples(CENTERS, HOURS, st.none() | HOURS, st.sampled_from(["whole", "end", "start", "rework"]))
ORDERS = st.tuples(
    HOURS,
    st.lists(st.tuples(CENTERS, HOURS), max_size=3),
    st.none() | HOURS,
    st.lists(REPORTS, max_size=4),
    st.booleans(),
)


def story(orders):
    now, events = 0.0, []

    def tell(kind, time, **content):
        events.append(
            kind(v=1, id=str(len(events)), shop="s", order=str(name), time=to_moment(time), **content)
        )

    for name, (gap, steps, allowed, reports, flag) in enumerate(orders):  # noqa: B007
        time = now = now + min(gap, 100)
        if steps:
            due = None if allowed is None else to_moment(now + allowed - 8)
            tell(
                ev.OrderArrived,
                now,
                steps=tuple(ev.Step(*step) for step in steps),
                requested=due,
                hindsight=flag,
            )
        for center, wait, hours, kind in reports:
            start, time = time + wait - 1, time + wait - 1 + (hours or 0)
            if kind == "start":
                tell(ev.OperationStarted, start, work_center=center)
            else:
                begun = None if kind == "end" else to_moment(start)
                tell(ev.OperationFinished, time, work_center=center, start=begun, rework=kind == "rework")
        if flag and not allowed:
            tell(ev.OrderCancelled if allowed is None else ev.OrderCompleted, time)
    return derive_orders(events)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(st.lists(ORDERS, max_size=6), st.sampled_from([1, 1, 15]), st.none() | HOURS)
def test_any_history_gives_a_shop_file_that_reads_back(tmp_path_factory, orders, copies, until):
    findings = examine(story(orders * copies), "Europe/Rome", until)
    path = tmp_path_factory.getbasetemp() / "odd.toml"
    path.write_text(annotated(findings), encoding="utf-8")
    assert load_shop(path) == findings.shop


def test_one_order_is_too_little_and_says_so():
    findings = examine(orders := example_orders()[:1], "UTC")
    assert findings.shop.names == ("Inspection", "Lathe", "Saw")
    (calendar,) = findings.shop.calendars.values()
    assert (calendar.fri, calendar.sat, findings.shop.demand.rate) == (("08:00-16:00",), (), 0)
    assert "short" in findings.notes[0] and "08:00 to 16:00, is assumed" in findings.notes[1]
    assert "Too few" in check_fit(findings, orders).verdict


def test_three_days_of_history_do_not_close_the_rest_of_the_week():
    orders = example_orders()
    shop = calibrate(orders, "UTC", orders[0].arrival + 58)
    timetable = shop.timetables[shop.index["Lathe"]]
    assert timetable.worked(orders[0].arrival + 64, orders[0].arrival + 112) >= 14


def test_a_mistyped_year_does_not_move_the_end_of_the_history():
    stray = story([(0, [("Saw", 1)], None, [], False)])[0]
    stray.arrival = stray.last = 600_000.0
    assert calibrate([*example_orders(), stray], "UTC") == calibrate(example_orders(), "UTC")


@pytest.mark.parametrize("years", [-10, 1, 27])
def test_a_mistyped_year_in_one_report_changes_no_shift_and_no_rate(years):
    events = read_export(EXAMPLE).events
    at = max(i for i, event in enumerate(events[:-200]) if isinstance(event, ev.OperationFinished))
    shift = timedelta(days=365 * years)
    events[at] = replace(events[at], time=events[at].time + shift, start=events[at].start + shift)
    found, true = examine(derive_orders(events), "UTC"), examine(example_orders(), "UTC")
    assert (found.as_of, found.shop.calendars) == (true.as_of, true.shop.calendars)
    assert found.shop.demand.rate == pytest.approx(true.shop.demand.rate, rel=0.02)
    assert found.shop.demand.lasting_rate == pytest.approx(true.shop.demand.lasting_rate, rel=0.02)


@pytest.mark.parametrize(("supplier", "hours"), [("Smith & Co", 240), ("Plater", 72)])
def test_an_order_book_gets_a_plain_week_and_keeps_its_outside_process(supplier, hours):
    findings = examine(
        story([(3, [("Saw", 2.5), (supplier, hours), ("Mill", 24)], 900, [], False)] * 2), "UTC"
    )
    saw, plater, mill = (findings.shop.work_centers[name] for name in ("Saw", supplier, "Mill"))
    week = findings.shop.calendars[saw.calendar]
    assert (week.mon, week.fri, week.sat) == (("08:00-16:00",), ("08:00-16:00",), ())
    assert (saw.machines, saw.actual_ratio, mill.machines, mill.calendar) == (1, 1, 1, saw.calendar)
    assert (plater.machines, plater.calendar) == ("unlimited", None)
    assert "rests on the plan alone" in findings.notes[0]


def test_orders_that_come_at_all_hours_do_not_open_a_shop_without_reports():
    shop = calibrate(story([(1.7, [("Saw", 0.2)], 900, [], False)] * 300))
    assert shop.timetables[0].worked(0, 168) == 40


def test_open_orders_lengthen_the_quantiles_of_lead_time():
    rng = np.random.default_rng(1)
    leads, ages = rng.exponential(10, 4000), rng.uniform(0, 40, 4000)
    found = observed_quantiles(np.minimum(leads, ages), leads <= ages, [0.5, 0.9])
    assert found == pytest.approx([6.93, 23.0], rel=0.06)
    assert np.quantile(leads[leads <= ages], 0.9) < 17
