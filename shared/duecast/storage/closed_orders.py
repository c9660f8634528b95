"""Finds orders that are over. A fold keeps only the latest of them, so they are read from the log."""

from collections.abc import Container, Iterator
from itertools import chain

from duecast.orders import events as ev
from duecast.orders.order import Order, OrderHistory
from duecast.storage.sqlite_log import SqliteLog

_BATCH = 100


def closed_orders(log: SqliteLog, shop: str, search: str, open_orders: Container[str]) -> Iterator[Order]:
    """Those with `search` in their name, part or customer: one of that name, then the latest to come in."""
    wanted = search.casefold()
    matching = (
        name
        for name, *details in log.newest_orders(shop)
        if wanted in "\n".join(filter(None, (name, *details))).casefold()
    )
    seen: set[str] = set()
    batch: list[str] = []
    for name in chain([search], matching):
        if name not in seen and name not in open_orders:
            seen.add(name)
            batch.append(name)
        if len(batch) == _BATCH:
            yield from _read(log, shop, batch)
            batch = []
    yield from _read(log, shop, batch)


def _read(log: SqliteLog, shop: str, names: list[str]) -> Iterator[Order]:
    history = OrderHistory(said for _, said in log.about_orders(shop, names) if isinstance(said, ev.Event))
    return (order for order in map(history.order, names) if order and not order.open)
