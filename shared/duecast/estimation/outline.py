"""A shop's outline: its work centers and when each one worked, on which all other findings rest."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from duecast.estimation.calendars import Calendars, find_calendars
from duecast.estimation.centers import CenterHistory
from duecast.estimation.history import History
from duecast.estimation.recorded import applying
from duecast.estimation.worktime import WorkClock
from duecast.orders.order import Order
from duecast.shop.capacity import CapacityChange
from duecast.shop.shop import Shop, WorkCenter


class Outline(NamedTuple):
    """The work centers with their working hours, and their histories in those hours."""

    shop: Shop  # With nothing but centers, calendars, and the changes to centers.
    calendars: Calendars
    records: list[CenterHistory]
    office: WorkClock  # It runs while orders arrive.


def find_outline(
    history: History, orders: Sequence[Order], timezone: str, changes: Sequence[CapacityChange]
) -> Outline:
    """The outline of the shop that has this history, and these changes on record."""
    shop = Shop(format=1, timezone=timezone, work_centers=dict.fromkeys(history.centers, WorkCenter()))
    shop = shop.with_changes(applying(changes, shop))
    calendars = find_calendars(history, orders, shop.zone, shop.changes)
    centers = {
        name: WorkCenter(calendar=own) for name, own in zip(history.centers, calendars.of_center, strict=True)
    }
    shop = replace(shop, work_centers=centers, calendars=calendars.named)
    since = float(history.orders["arrival"].min(initial=history.now))
    office = WorkClock(shop.timetable(calendars.of_demand), since, history.now)
    return Outline(shop, calendars, _records(history, shop, calendars.dated, since), office)


def _records(history: History, outline: Shop, dated: Sequence[bool], since: float) -> list[CenterHistory]:
    """Each center's history, in the working time that its calendar and the outline's changes give."""
    changes = outline.changes

    def record(i: int, shop: Shop) -> CenterHistory:
        own = [change for change in changes if change.work_center == shop.names[i]]
        return CenterHistory(history, i, WorkClock(shop.timetables[i], since, history.now), dated[i], own)

    records = [record(i, outline) for i in range(len(dated))]
    of_centers = tuple(change for change in changes if change.work_center)
    if len(of_centers) == len(changes):
        return records
    outside = replace(outline, changes=of_centers)  # An outside process works through the shop's shutdowns.
    others = [record(i, outside) for i in range(len(dated))]
    return [
        other if other.machines == "unlimited" else own for own, other in zip(records, others, strict=True)
    ]
