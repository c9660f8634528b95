"""A few of an import's orders as they were read, for a planner to set against the ERP."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast.orders.operations import Operation
from duecast.orders.order import Order, Status
from duecast.shop.clock import to_moment

_MOST = 5
_MOST_STEPS = 30

# A misreading shows in different ways in each of these, and matters most in the open ones.
_KINDS: tuple[Callable[[Order], bool], ...] = (
    lambda order: order.status == "released",
    lambda order: order.status == "in_pool",
    lambda order: order.status == "completed",
    lambda order: order.open and bool(order.needs or order.rush or order.held),
    lambda order: order.status == "cancelled",
)


class SampleStep(Struct):
    """An operation as it was read."""

    work_center: str
    planned_hours: float | None
    not_before: datetime | None
    start: datetime | None
    end: datetime | None
    state: Literal["done", "running", "partly_done", "to_come"]
    rework: bool


class SampleOrder(Struct, kw_only=True):
    """An order as it will be once the import is stored. `more_steps` counts those that are not listed."""

    order: str
    status: Status
    held: bool
    rush: bool
    customer: str | None
    part: str | None
    quantity: float | None
    needs: tuple[str, ...]
    arrived: datetime
    due: datetime | None
    steps: list[SampleStep]
    more_steps: int


def sample_orders(orders: Sequence[Order], zone: ZoneInfo) -> list[SampleOrder]:
    """The latest order of each kind and the oldest open one, from these orders, which come oldest first."""
    latest = (next(filter(is_of_kind, reversed(orders)), None) for is_of_kind in _KINDS)
    oldest_open = next((order for order in orders if order.open), None)
    chosen = {order.name: order for order in (*latest, oldest_open, *reversed(orders[-_MOST:])) if order}
    return [_sample(order, zone) for order in list(chosen.values())[:_MOST]]


def _sample(order: Order, zone: ZoneInfo) -> SampleOrder:
    return SampleOrder(
        order=order.name,
        status=order.status,
        held=order.held,
        rush=order.rush,
        customer=order.customer,
        part=order.part,
        quantity=order.quantity,
        needs=order.needs,
        arrived=to_moment(order.arrival, zone),
        due=_local(order.requested, zone),
        steps=[_step(operation, zone) for operation in order.operations[:_MOST_STEPS]],
        more_steps=len(order.operations[_MOST_STEPS:]),
    )


def _step(operation: Operation, zone: ZoneInfo) -> SampleStep:
    not_before = operation.step.not_before if operation.step else None
    return SampleStep(
        work_center=operation.work_center,
        planned_hours=None if operation.planned is None else round(operation.planned, 2),
        not_before=not_before.astimezone(zone) if not_before else None,
        start=_local(operation.start, zone),
        end=_local(operation.end, zone),
        state=_state(operation),
        rework=operation.rework,
    )


def _state(operation: Operation) -> Literal["done", "running", "partly_done", "to_come"]:
    if operation.done:
        return "done"
    if operation.running_since is not None:
        return "running"
    return "to_come" if operation.last is None else "partly_done"


def _local(hours: float | None, zone: ZoneInfo) -> datetime | None:
    return None if hours is None else to_moment(hours, zone)
