"""Likely starts for the operations of which only the end was reported."""

from collections import defaultdict
from collections.abc import Container
from math import inf

from msgspec.structs import replace

from duecast.orders.operations import Booking, Operation
from duecast.orders.order import Order
from duecast.shop.calendar import Timetable
from duecast.shop.clock import to_hours
from duecast.shop.shop import Shop


def lacks_start(operation: Operation) -> bool:
    return operation.start is None and operation.end is not None


def with_likely_starts(
    shop: Shop, orders: dict[str, Order], since: float, own: Container[str]
) -> dict[str, Order]:
    """The orders, with a start for each such operation that ended after `since`.

    It begins once it is ready, on the machine that came free last while leaving time for it. One of the
    `own` orders takes no longer than expected: the rest shows as a wait, for which there may be a reason.
    """
    ended: dict[str, list[tuple[float, str, int]]] = defaultdict(list)
    for order in orders:
        for place, op in enumerate(orders[order].operations):
            ends = (spell.end for spell in op.spells if spell.end is not None and spell.end > since)
            ended[op.work_center] += [(end, order, place) for end in ends]
    spells: dict[tuple[str, int], list[Booking]] = defaultdict(list)
    for name, reports in ended.items():
        center, timetable = shop.work_centers[name], shop.timetables[shop.index[name]]
        if not any(lacks_start(orders[order].operations[place]) for _, order, place in reports):
            continue
        free = [-inf] * (len(reports) if center.machines == "unlimited" else center.machines)
        for end, order, place in sorted(reports):
            op = orders[order].operations[place]
            hours = center.actual_ratio * (center.typical_hours if op.planned is None else op.planned)
            usual = op.start or _hours_before(timetable, end, hours)
            freed = max((time for time in free if time <= usual), default=min(free))
            free[free.index(freed)] = end
            if lacks_start(op):
                # What was running at the promise is taken to have been on course until then.
                latest = usual if order in own and not op.rework else min(usual, since)
                start = min(max(freed, _ready(orders[order], op, end), latest), end)
                spells[order, place].append(Booking(start, end, None))
    found = dict(orders)
    for (order, place), booked in spells.items():
        operations = list(found[order].operations)
        operations[place] = replace(operations[place], start=booked[0].start, spells=booked)
        found[order] = replace(found[order], operations=operations)
    return found


def _ready(order: Order, operation: Operation, end: float) -> float:
    """When work that ended then could have begun, as far as its own order goes."""
    date = operation.step.not_before if operation.step else None
    return max(order.arrival, -inf if date is None else to_hours(date), last_end(order, operation, end))


def last_end(order: Order, operation: Operation, before: float) -> float:
    """The last time before this one that work on an operation's order, or on its line, ended."""
    ends = (spell.end for op in order.operations if op.line == operation.line for spell in op.spells)
    return max((end for end in ends if end is not None and end < before), default=-inf)


def _hours_before(timetable: Timetable, end: float, hours: float) -> float:
    """When work of so many hours began, if it ended then."""
    since = end - 2 * hours / timetable.open_share - 14 * 24.0
    return min(timetable.finish(since, max(timetable.worked(since, end) - hours, 0.0)), end)
