"""An order's routing, from the operations that its traveler reports and the steps still to come."""

from collections.abc import Callable
from datetime import datetime

from msgspec.structs import replace

from duecast import limits
from duecast.importing.reconciling.remaining import hours_left
from duecast.importing.travelers import NO_DATE, Row, Traveler
from duecast.shop.jobs import Alternative, Step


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
        row = rows[0] if len(rows) == 1 else _as_one(rows)
        hours = row.planned if row.start or row.end else _hours_to_come(row, traveler)
        hours = typical_hours(row.center) if hours is None else min(hours, limits.STEP_HOURS)
        if row.per_piece is None and row.not_before is None and row.alternatives is None:
            steps.append(Step(row.center, hours, row.number))
        else:
            steps.append(_step(row, hours, traveler.quantity))
    if traveler.not_before and steps:
        steps[0] = replace(steps[0], not_before=_first_date(traveler.not_before, operations[0]))
    return tuple(steps)


def _as_one(rows: list[Row]) -> Row:
    """An operation's plan from its several reports. The export's dates and alternatives hold."""
    plan = replace(max(rows, key=lambda row: -1 if row.planned is None else row.planned))
    listed = [row for row in rows if row.index >= 0] or rows
    plan.not_before = max((row.not_before for row in listed if row.not_before), default=plan.not_before)
    said = (row.alternatives for row in listed if row.alternatives is not None)
    plan.alternatives = max(said, key=len, default=plan.alternatives)
    return plan


def _step(row: Row, hours: float, quantity: float | None) -> Step:
    """A row's step. It keeps its set-up and its time per piece where these make up its hours."""
    date = None if row.not_before == NO_DATE else row.not_before
    others = {center: own for center, own in row.alternatives or () if center != row.center}
    alternatives = tuple(Alternative(center, hours if own is None else own) for center, own in others.items())
    if row.per_piece is None or quantity is None or abs(row.lot_hours(quantity) - hours) > 1e-5:
        return Step(row.center, hours, row.number, None, None, date, alternatives)
    return Step(row.center, None, row.number, row.setup, round(row.per_piece * 60, 9), date, alternatives)


def _first_date(of_order: datetime, rows: list[Row]) -> datetime | None:
    """The first step's material date: the order's, or its own in the export if that is later."""
    date = max([of_order, *(row.not_before for row in rows if row.not_before and row.index >= 0)])
    return None if date == NO_DATE else date


def _hours_to_come(step: Row, traveler: Traveler) -> float | None:
    """The hours of a step with no report. One that has progress all the same has only those that are left."""
    left = None if "done" in (step.state, traveler.state) else hours_left([step], traveler.quantity)
    return step.planned if left is None else left
