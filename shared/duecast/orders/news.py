"""What has happened to a shop's orders since a given time."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Literal

from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.order import Order, derive_order
from duecast.shop.clock import to_hours
from duecast.shop.shop import Shop

Development = Literal[
    "overdue",
    "at_risk",
    "arrived",
    "completed",
    "completed_late",
    "cancelled",
    "held",
    "resumed",
    "redated",
    "rushed",
    "changed",
]

_LONGEST_BREAK = 21  # Days.


def previous_working_day(shop: Shop, now: datetime) -> datetime:
    """This time of day, on the last earlier day on which most centers worked: Friday, for a Monday."""
    centers = zip(shop.timetables, shop.work_centers.values(), strict=True)
    own = [timetable for timetable, center in centers if center.machines != "unlimited"]
    now = now.astimezone(shop.zone)
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
    for back in range(1, _LONGEST_BREAK + 1):
        start, end = (to_hours(midnight - timedelta(days=days)) for days in (back, back - 1))
        if 2 * sum(timetable.worked(start, end) > 0 for timetable in own) > len(own):
            return now - timedelta(days=back)
    return now - timedelta(days=1)


def developments(
    events: Collection[ev.OrderEvent], since: datetime, order: Order | None = None
) -> Iterator[Development]:
    """What is different about an order from how it was at `since`. Give the `order` if it is at hand."""
    after = order or derive_order(events)
    if after is None:
        return iter(())
    # A correction to what was long ago is no development.
    is_old = any(event.time <= since for event in events)
    before = (
        derive_order([fact for fact in OrderFacts(events).facts if fact.time <= since]) if is_old else None
    )
    return _differences(before, after)


def _differences(before: Order | None, after: Order) -> Iterator[Development]:
    was_firm = before is not None and before.status in ("in_pool", "released")
    is_new = before is None or before.status == "offered"
    if after.status in ("offered", "lapsed", "linked") or (after.status == "declined" and is_new):
        return  # It never became an order.
    if is_new:
        yield "arrived"
    if not after.open:
        if was_firm or is_new:
            yield _end(after)
        return
    if after.held != (before is not None and before.held):
        yield "held" if after.held else "resumed"
    if after.rush and not (before and before.rush):
        yield "rushed"
    if before is None or is_new:
        return
    if after.due != before.due:
        yield "redated"
    if _plan(after) != _plan(before):
        yield "changed"


def _end(order: Order) -> Development:
    if order.completed is None:
        return "cancelled"
    return "completed_late" if order.due is not None and order.completed > order.due else "completed"


def _plan(order: Order) -> object:
    return order.quantity, [op.step for op in order.operations if op.step]
