"""Reports that interleave, where no operation numbers say which belong together."""

from datetime import datetime, timedelta

import pytest

from duecast.orders import events as ev
from duecast.orders.order import derive_orders

HEAD = ["Order", "Work center", "Start", "End"]


def row(center, start, hours=1, *more):
    begin = datetime(2024, 1, 1, 8) + timedelta(hours=start)
    return ["A", center, begin, begin + timedelta(hours=hours), *more]


def steps_of(export):
    (arrival,) = (event for event in export.events if isinstance(event, ev.OrderArrived))
    return [step.work_center for step in arrival.steps]


@pytest.mark.parametrize(
    ("back_at", "steps"), [(25, ["Print", "Fold"]), (28, ["Print", "Fold", "Print", "Fold"])]
)
def test_a_return_within_a_day_continues_the_visit(exports, back_at, steps):
    rows = [row("Print", 0), row("Fold", 1), row("Print", back_at), row("Fold", back_at + 1)]
    export = exports.read([HEAD, *rows])
    (order,) = derive_orders(export.events)
    assert steps_of(export) == [op.work_center for op in order.operations] == steps
    assert (order.status, sum(len(op.spells) for op in order.operations)) == ("completed", 4)


@pytest.mark.parametrize(("planned", "steps"), [(6, ["Mill", "Check"]), (1, ["Mill", "Check", "Mill"])])
def test_a_visit_that_has_had_its_planned_hours_is_over(exports, planned, steps):
    rows = [row("Mill", 0, 1, planned), row("Check", 1, 1, 1), row("Mill", 2, 1, planned)]
    assert steps_of(exports.read([[*HEAD, "Planned hours"], *rows])) == steps


def test_numbered_operations_stay_apart(exports):
    rows = [row("Mill", 0, 1, 10), row("Check", 1, 1, 20), row("Mill", 2, 1, 30)]
    assert steps_of(exports.read([[*HEAD, "Operation"], *rows])) == ["Mill", "Check", "Mill"]
