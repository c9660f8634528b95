"""Orders as the lists show them, and the ways to narrow and sort such a list."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast.orders.order import Order, Status
from duecast.shop.clock import SAME_INSTANT, to_hours, to_moment
from duecast.storage.messages import OrderOutlook

Only = Literal["at_risk", "late", "held", "rush"]
Sort = Literal["chance", "order", "customer", "part", "work_center", "arrived", "due", "p50", "completed"]


class OrderSummary(Struct, kw_only=True):
    """An order as it stands.

    `due` is the agreed date, else the requested one. From `p50` to `at_risk` is the twin's latest view.
    `late` says that it was completed after its date, or is still open after it.
    """

    order: str
    part: str | None
    status: Status
    held: bool
    work_center: str | None
    steps_done: int
    steps: int
    arrived: datetime
    requested: datetime | None
    due: datetime | None
    work_to: datetime | None  # The date that sets its priority, where one was fixed for it.
    expires: datetime | None
    completed: datetime | None
    p50: datetime | None
    p90: datetime | None
    on_time_probability: float | None
    at_risk: bool
    customer: str | None
    quantity: float | None
    rush: bool
    late: bool


def local_time(hours: float | None, zone: ZoneInfo) -> datetime | None:
    """An instant in the shop's time zone; None stays None."""
    return None if hours is None else to_moment(hours, zone)


def summary_of(order: Order, outlook: OrderOutlook | None, zone: ZoneInfo, now: float) -> OrderSummary:
    """An order's summary. An outlook that was made before it was held or re-dated is left out."""
    if outlook and (order.held or not order.open or not is_for(outlook, order.due)):
        outlook = None
    ahead = [op for op in order.operations if not op.done]
    end = now if order.status in ("in_pool", "released") else order.completed
    return OrderSummary(
        order=order.name,
        part=order.part,
        status=order.status,
        held=order.held,
        work_center=ahead[0].work_center if ahead and order.status == "released" else None,
        steps_done=len(order.operations) - len(ahead),
        steps=len(order.operations),
        arrived=to_moment(order.arrival, zone),
        requested=local_time(order.requested, zone),
        due=local_time(order.due, zone),
        work_to=local_time(order.work_to, zone),
        expires=local_time(order.expires, zone),
        completed=local_time(order.completed, zone),
        p50=outlook.p50 if outlook else None,
        p90=outlook.p90 if outlook else None,
        on_time_probability=outlook.on_time_probability if outlook else None,
        at_risk=bool(outlook and outlook.at_risk),
        customer=order.customer,
        quantity=order.quantity,
        rush=order.rush,
        late=end is not None and order.due is not None and end > order.due,
    )


def is_for(outlook: OrderOutlook, due: float | None) -> bool:
    """Whether an outlook's chance is that of this date, as far as it says."""
    return outlook.due is None or (due is not None and abs(to_hours(outlook.due) - due) < SAME_INSTANT)


def has_text(order: OrderSummary, text: str) -> bool:
    """Whether the text is in the name of the order, its part, its customer or the center where it is."""
    names = order.order, order.part, order.customer, order.work_center
    return text.casefold() in "\n".join(filter(None, names)).casefold()


def in_order(orders: Iterable[OrderSummary], sort: Sort, descending: bool) -> list[OrderSummary]:
    """The orders by one field, with those that lack it last, and equals by date and name."""
    field = "on_time_probability" if sort == "chance" else sort
    key: Callable[[Any], Any] = _as_counted if sort in _NAMES else lambda value: value
    by_date = sorted(orders, key=lambda order: (order.due or order.arrived, order.order))
    known = [order for order in by_date if getattr(order, field) is not None]
    known.sort(key=lambda order: key(getattr(order, field)), reverse=descending)
    return known + [order for order in by_date if getattr(order, field) is None]


_NAMES = ("order", "customer", "part", "work_center")


def _as_counted(name: str) -> list[str | int]:
    """The sort key of a name, by which WO-9 comes before WO-10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", name.casefold()))]
