"""Orders that need other orders: which belong together, and when each could begin."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from msgspec.structs import replace

from duecast.orders.order import Order
from duecast.shop.jobs import line_key


def by_line(orders: Sequence[Order]) -> Iterator[Order]:
    """The orders, with one of several lines given as an order for each line."""
    for order in orders:
        if not order.lines:
            yield order
        names = {line.name: line_key(order.name, line.name) for line in order.lines}
        for line in order.lines:
            operations = [op for op in order.operations if op.line == line.name]
            reports = [op.last for op in operations if op.last is not None]
            done = all(op.done for op in operations)
            yield replace(
                order,
                name=names[line.name],
                lines=(),
                operations=operations,
                needs=(*order.needs, *(names.get(name, name) for name in line.needs)),
                released=min((op.start for op in operations if op.start is not None), default=None),
                completed=max(reports, default=order.completed) if done else None,
            )


def components_complete(order: Order, known: Mapping[str, Order], now: float) -> float:
    """When the last of an order's components was complete. Infinite if one was not by `now`."""
    latest = -inf
    for component in (known[name] for name in order.needs if name in known):
        if component.status != "cancelled":
            latest = max(latest, inf if component.completed is None else component.completed)
    return latest if latest <= now else inf


def final_orders(orders: Sequence[Order]) -> list[int]:
    """For each order, the place of the one that it ends up in: its own, unless it is a component.

    A component of several orders goes with the first.
    """
    places = {order.name: i for i, order in enumerate(orders)}
    parents: dict[int, int] = {}
    for i, order in enumerate(orders):
        for name in order.needs if order.status != "cancelled" else ():
            if name in places:
                parents.setdefault(places[name], i)
    finals = []
    for place in range(len(orders)):
        seen = set()  # A history that no shop has checked may hold a cycle.
        while place in parents and place not in seen:
            seen.add(place)
            place = parents[place]
        finals.append(place)
    return finals
