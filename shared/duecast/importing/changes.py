"""What an import would change, told before it is stored."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

from msgspec.structs import asdict, replace

from duecast.importing.reconciling.reconciler import Reconciler
from duecast.importing.reconciling.scope import Scope
from duecast.orders import events as ev
from duecast.orders.order import Order


class Changes(Scope, kw_only=True):
    """An import's effect on a shop. Open hours are the planned hours of the operations that are not done."""

    new_orders: int
    closed_orders: int
    reopened_orders: int
    redated_orders: int
    open_hours_before: float
    open_hours_after: float
    capacity_changes: int = 0  # New, corrected or taken back.

    def lines(self) -> list[str]:
        """The changes as text."""
        reopened = f", {self.reopened_orders:,} open again" if self.reopened_orders else ""
        lines = [
            f"Orders: {self.new_orders:,} new, {self.closed_orders:,} closed,"
            f" {self.redated_orders:,} re-dated{reopened}.",
            f"Open work: {self.open_hours_before:,.1f} hours before, {self.open_hours_after:,.1f} after.",
        ]
        if self.capacity_changes:
            lines.append(f"Capacity changes: {self.capacity_changes:,} new, corrected or taken back.")
        if self.first_date and self.last_date:
            lines.append(f"Dates covered: {self.first_date.date()} to {self.last_date.date()}.")
        if self.new_work_centers:
            more = ", ..." if len(self.new_work_centers) > 20 else "."
            lines.append(f"New work centers: {', '.join(self.new_work_centers[:20])}{more}")
        return lines


def changes(reconciler: Reconciler, events: list[ev.ShopEvent], orders: Iterable[Order]) -> Changes:
    """The effect of the events that the reconciler has just worked out.

    `orders` are as they will be afterwards, and include all that will be open.
    """
    before, stored = reconciler.open_orders(), reconciler.orders
    after = {order.name: order for order in orders if order.open}
    arriving = (event.order for event in events if type(event) is ev.OrderArrived)
    return Changes(
        **asdict(_in_zone(reconciler.scope, reconciler.zone)),
        new_orders=sum(name not in stored or stored.order(name) is None for name in arriving),
        closed_orders=len(before.keys() - after.keys()),
        reopened_orders=sum(
            name in stored and bool(stored.order(name)) for name in after.keys() - before.keys()
        ),
        redated_orders=sum(before[name].requested != after[name].requested for name in before.keys() & after),
        open_hours_before=_open_hours(before.values()),
        open_hours_after=_open_hours(after.values()),
        capacity_changes=sum(not isinstance(event, ev.OrderEvent) for event in events),
    )


def _in_zone(scope: Scope, zone: ZoneInfo) -> Scope:
    first, last = (date and date.astimezone(zone) for date in (scope.first_date, scope.last_date))
    return replace(scope, first_date=first, last_date=last)


def _open_hours(orders: Iterable[Order]) -> float:
    ahead = (operation for order in orders for operation in order.operations if not operation.done)
    return round(sum((operation.as_step(typical_hours=0).planned for operation in ahead), 0.0), 2)
