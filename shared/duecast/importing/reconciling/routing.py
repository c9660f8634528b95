"""An order's routing, from the operations that its traveler reports and the steps still to come."""

from collections.abc import Callable

from duecast import limits
from duecast.importing.reconciling.remaining import hours_left
from duecast.importing.travelers import Row, Traveler
from duecast.orders.events import Step


def routing(
    traveler: Traveler, visits: list[list[Row]], ahead: list[Row], typical_hours: Callable[[str], float]
) -> tuple[Step, ...]:
    """The steps in order. Rework that is `ahead` comes next after the work that has begun."""
    operations = [visit for visit in visits if not visit[0].rework]
    operations += [[row] for row in ahead if not row.rework]
    has_plan = ahead or traveler.has_hours
    if has_plan and all(rows[0].number is not None for rows in operations):
        operations.sort(key=lambda rows: rows[0].number or 0)
    if rework := [[row] for row in ahead if row.rework]:
        after = max((i + 1 for i, rows in enumerate(operations) if rows[0].began), default=len(operations))
        operations[after:after] = rework
    steps = []
    for rows in operations[: limits.ROUTING_STEPS]:
        first = rows[0]
        hours = first.planned
        if len(rows) > 1:
            hours = max((row.planned for row in rows if row.planned is not None), default=None)
        elif not (first.start or first.end):
            hours = _hours_to_come(first, traveler)
        hours = typical_hours(first.center) if hours is None else min(hours, limits.STEP_HOURS)
        steps.append(Step(first.center, hours, first.number))
    return tuple(steps)


def _hours_to_come(step: Row, traveler: Traveler) -> float | None:
    """The hours of a step with no report. One that has progress all the same has only those that are left."""
    left = None if "done" in (step.state, traveler.state) else hours_left([step], traveler.quantity)
    return step.planned if left is None else left
