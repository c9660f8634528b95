"""Open orders that a later export lacks. Many ERPs export only what is open, so a finished order vanishes."""

from collections.abc import Iterable
from datetime import datetime

from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.stored import StoredOrder, imported_id
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.shop.clock import to_hours
from duecast.shop.names import name_key

_MISSING = "-missing"  # In the id of the event that closes such an order.
_NAMED = 20


def could_be_listed(stored: StoredOrder, order: Order, latest: datetime | None, newest: bool) -> bool:
    """Whether an export with no news after `latest` could know of the order as it now stands.

    One that is said to be the `newest`, or has no dates, knows all that other exports did.
    """
    if (newest or latest is None) and not stored.planned_elsewhere:
        return True
    if latest is None:
        return False
    return (order.arrival if order.last is None else order.last) <= to_hours(latest)


def closing(shop: str, stored: StoredOrder, time: datetime) -> ev.OrderCancelled:
    """The event that closes a missing order. It is no completion: an invented end would be learned from."""
    id = imported_id(time, name_key(stored.name), len(stored.events)) + _MISSING
    return ev.OrderCancelled(v=1, id=id, shop=shop, time=time, order=stored.name)


def closed_as_missing(stored: StoredOrder) -> datetime | None:
    """When the order was closed for being missing, if that is why it is closed."""
    cancelled = stored.latest(ev.OrderCancelled)
    return cancelled.time if cancelled and _MISSING in cancelled.id else None


def report_missing(report: QualityReport, missing: list[str], too_new: list[str], all_open: bool) -> None:
    """Name the missing orders, and say what became of them."""
    if missing and all_open:
        report.warn(f"Closed, since they are missing from this list of all open orders: {_named(missing)}.")
    elif missing:
        report.warn(
            f"Open orders that are missing from this export, and stay open: {_named(missing)}."
            " If it lists all open orders, import it with --all-open-orders to close them."
        )
    if too_new and all_open:
        report.warn(
            f"Left open, since they have later news than any in this export: {_named(too_new)}."
            " If it is the newest all the same, add --newest."
        )


def _named(orders: Iterable[str]) -> str:
    names = list(orders)
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
