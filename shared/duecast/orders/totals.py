"""A history in four figures, and its recent orders."""

from collections.abc import Iterable, Sequence
from math import inf
from statistics import fmean
from typing import NamedTuple

from duecast.orders.order import Order, OrderHistory, oldest_first, plain_span
from duecast.shop.clock import to_hours


class Totals(NamedTuple):
    """How many orders and work centers a history has, and the mean hours from first start to last end."""

    orders: int
    open_orders: int
    work_centers: int
    mean_span_hours: float | None

    @classmethod
    def of(cls, orders: list[Order], spans: Sequence[float] = (), centers: Iterable[str] = ()) -> "Totals":
        """The totals of `orders`, and of further completed ones that have these `spans` and `centers`."""
        own_spans = (order.span for order in orders)
        all_spans = [*spans, *(span for span in own_spans if span is not None)]
        all_centers = {*centers, *(op.work_center for order in orders for op in order.operations)}
        mean = round(fmean(all_spans), 4) if all_spans else None
        return cls(len(orders) + len(spans), sum(order.open for order in orders), len(all_centers), mean)


def survey(history: OrderHistory, recent: int) -> tuple[Totals, list[Order]]:
    """The totals of a history, and its `recent` latest orders with any older ones that are open."""
    first_time = {name: next(iter(history.events(name))).time for name in history}
    names = sorted(history, key=first_time.__getitem__)
    older = max(len(names) - recent, 0)
    spans, centers, orders = [], set(), []
    for position, name in enumerate(names):
        plain = plain_span(history.events(name)) if position < older else None
        if plain:
            spans.append(plain[0])
            centers.update(plain[1])
        elif order := history.order(name):
            orders.append(order)
    since = to_hours(first_time[names[older]]) if older else -inf
    kept = oldest_first(order for order in orders if order.open or order.arrival >= since)
    return Totals.of(orders, spans, centers), kept
