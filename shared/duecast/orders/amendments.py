"""A planner's changes to an open order: when they take effect, and which new plans make sense."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta

from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.lines import check_lines, check_quantity, check_steps
from duecast.orders.order import Order, derive_order
from duecast.shop.jobs import Step


def next_moment(events: Iterable[ev.OrderEvent], now: datetime) -> datetime:
    """The shop's time, which may stand still, but after the order's other events: the latest holds."""
    return max([now, *(event.time + timedelta(milliseconds=1) for event in events)])


def with_material_date(order: Order, date: datetime | None) -> tuple[Step, ...]:
    """The order's routing, in which the first step that has not begun waits for this date, or for none."""
    waiting = next((op for op in order.operations if op.last is None and not op.done), None)
    if waiting is None:
        raise DuecastError(f"every step of {order.name!r} has begun, so none can wait for material")
    steps = ((op, op.given_step) for op in order.operations)
    return tuple(replace(step, not_before=date) if op is waiting else step for op, step in steps if step)


def check_change(events: Collection[ev.OrderEvent], change: ev.OrderChanged) -> None:
    """Raise `DuecastError` unless the open order with these events can go on after this change.

    The fold takes any routing, since an MES has the last word. A planner is told of one that would undo
    reported work, skip a step, or end the order.
    """
    before, after = derive_order(events), derive_order([*events, change])
    assert before is not None and after is not None
    if before.lines and change.steps:
        raise DuecastError(
            f"{before.name!r} has several lines, whose steps cannot be changed: cancel it, and offer it anew"
        )
    check_lines(after.lines, after.quantity)
    if not after.lines:
        steps = change.steps or OrderFacts(events).steps
        check_steps(steps)
        check_quantity(steps, after.quantity)
    past = _past(before)
    if _past(after) != past:
        centers = ", ".join(center for center, added in past if not added)
        raise DuecastError(f"work has been reported up to its steps {centers}, which must stay as the first")
    if not after.open:
        raise DuecastError("no step would be left to do: report the order complete, or cancel it")


def _past(order: Order) -> Sequence[tuple[str, bool]]:
    """The work center of each operation that is begun or over, and whether it was off the routing."""
    return [(op.work_center, op.added) for op in order.operations if op.done or op.last is not None]
