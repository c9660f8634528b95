"""No future in the past."""

from datetime import datetime, timedelta

from duecast.orders import events as ev
from duecast.orders.hindsight import as_it_happened
from duecast.orders.order import derive_orders
from tests.importing.sheets import EXPORTS, folded, planned_rows, rows_of

HEAD = ["Order", "Work center", "Start", "End"]


def arrivals(export):
    return {event.order: event for event in export.events if isinstance(event, ev.OrderArrived)}


def flow(days):
    """Each day's order is sawn that day, and packed the next."""
    rows = []
    for day in range(days):
        for center, later in (("Saw", 0), ("Pack", 1)):
            start = datetime(2024, 1, 1, 8) + timedelta(days=day + later, hours=later)
            rows.append([f"O{day}", center, start, start + timedelta(hours=1)])
    return rows


def test_rework_was_not_known_on_arrival(exports):
    rows = planned_rows()
    export = exports.read(rows)
    reworked = [order for order in derive_orders(export.events) if any(op.rework for op in order.operations)]
    assert reworked
    for order in reworked:
        arrival = arrivals(export)[order.name]
        assert len(arrival.steps) == sum(row[0] == order.name and not row[-1] for row in rows)
        assert not arrival.hindsight


def test_without_a_plan_an_order_arrives_at_its_first_start_with_the_hours_of_earlier_ones(exports):
    rows = flow(5)
    rows[-2][3] += timedelta(hours=6)
    arrival = arrivals(exports.read([HEAD, *rows]))["O4"]
    assert (arrival.time.replace(tzinfo=None), arrival.hindsight) == (rows[-2][2], True)
    assert [step.hours for step in arrival.steps] == [1, 1]


def test_cutting_an_export_changes_no_earlier_hours(exports):
    head, *rows = rows_of(EXPORTS / "odoo_productivity.csv")
    whole = arrivals(exports.read([head, *rows]))
    cut = arrivals(exports.read([head, *(row for row in rows if row[4] < "2024-01-12")]))
    assert len(cut) > 30
    for name, arrival in cut.items():
        assert arrival.steps == whole[name].steps[: len(arrival.steps)]


def test_nights_and_weekends_are_not_work(exports):
    days = [day for n in range(60) if (day := datetime(2024, 1, 1) + timedelta(days=n)).weekday() < 5]
    hours = [day + timedelta(hours=hour) for day in days for hour in range(8, 16)]
    rows = [[f"O{i}", "Mill", hours[i], hours[i + 11] + timedelta(hours=1)] for i in range(len(hours) - 12)]
    assert arrivals(exports.read([HEAD, *rows]))["O300"].steps[0].hours == 12


def test_an_order_is_open_if_those_like_it_went_on(exports):
    rows = flow(30)
    del rows[-1], rows[11]  # The latest is not packed yet; an early one never was.
    export = exports.read([HEAD, *rows])
    assert export.judged_open == list(folded(export.events).open) == ["O29"]
    assert "1 orders are taken to be open" in export.report.notes[-1]


def test_an_order_judged_open_closes_once_it_has_been_silent_too_long(exports):
    rows = flow(40)
    exports.add([HEAD, *rows[:59]])
    assert exports.order("O29").open
    exports.add([HEAD, *rows[60:]])
    assert exports.order("O29").status == "completed"


def test_more_of_an_operation_follows_a_partial_report(exports):
    events = exports.read((EXPORTS / "erpnext_job_cards.csv").read_text()).events
    reports = [e for e in events if isinstance(e, ev.OperationFinished) and e.order == "WO-00001"]
    assert [(e.operation, e.partial) for e in reports] == [
        (10, False),
        (20, False),
        (30, True),
        (30, False),
        (40, False),
    ]


def test_a_small_imports_arrivals_are_quoted_and_see_the_work_that_was_running(exports):
    rows = planned_rows(100)
    plain, replay = exports.read(rows).events, exports.read(rows, starts=True).events
    assert [e.quote for e in plain if isinstance(e, ev.OrderArrived)] == [True] * 100
    assert [event.time for event in plain] == sorted(event.time for event in plain)
    first = [event for event in plain if ev.wants_quote(event)][50]
    seen, true = (folded(events[: events.index(first)]).open for events in (plain, replay))
    assert seen == true
    assert any(op.running_since for order in seen.values() for op in order.operations)


def test_a_large_import_asks_for_no_quotes_and_is_replayed_with_the_work_that_was_running(exports):
    rows = planned_rows(101)
    plain, replay = exports.read(rows).events, exports.read(rows, starts=True).events
    assert not any(map(ev.wants_quote, plain)) and len(plain) < len(replay)
    arrival = [event for event in plain if isinstance(event, ev.OrderArrived)][50]
    seen, true = (folded(events[: events.index(arrival)]).open for events in (as_it_happened(plain), replay))
    assert seen == true
    assert any(op.running_since for order in seen.values() for op in order.operations)
