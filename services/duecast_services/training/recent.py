"""The part of a shop's log that is learned from."""

from duecast.orders import events as ev
from duecast.storage.sqlite_log import ALL, SqliteLog

_LATEST_EVENTS = 300_000  # Bounds the time and memory; a shop's distant past teaches little.


def recent_events(log: SqliteLog, shop: str, before: int | None = None) -> list[ev.ShopEvent]:
    """The latest events about orders that stand, up to a place, and every change of capacity."""
    after, taken_back = log.before_latest(shop, _LATEST_EVENTS), log.taken_back(shop)
    earlier: list[ev.ShopEvent] = [
        change
        for kind in ("capacity.changed", "capacity.retracted")
        for seq, change in log.of_type(shop, kind, limit=ALL)
        if isinstance(change, ev.CapacityChanged | ev.CapacityRetracted)
        and seq <= after
        and not taken_back.covers(seq, change.id)
    ]
    kinds = ev.OrderEvent | ev.CapacityChanged | ev.CapacityRetracted
    return earlier + [event for event in log.events(shop, after, before) if isinstance(event, kinds)]
