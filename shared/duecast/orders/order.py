"""An order, derived from all that is known about it, so that the order of delivery does not matter."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, Literal

from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.operations import Operation, derive_operations
from duecast.shop.clock import to_hours

Status = Literal["offered", "in_pool", "released", "completed", "cancelled", "declined", "lapsed"]

# These are stamped by whoever talks to the customer, so they do not tell how far the shop floor has got.
_FRONT_OFFICE = (ev.OfferRequested, ev.OrderAgreed, ev.OfferDeclined, ev.OfferLapsed, ev.EventRetracted)


class Order(Struct, kw_only=True):
    """Times are model time. Without an arrival event, an order arrives with the first news of it."""

    name: str
    status: Status
    held: bool
    arrival: float
    requested: float | None
    promised: float | None  # Only where a date was agreed; see `due`.
    released: float | None
    completed: float | None
    expires: float | None  # Of an offer, on the wall clock.
    last: float | None  # The latest news from the shop floor.
    part: str | None
    quantity: float | None
    hindsight: bool
    operations: list[Operation]

    @property
    def open(self) -> bool:
        return self.status in ("offered", "in_pool", "released")

    @property
    def due(self) -> float | None:
        """The date after which the order is tardy."""
        return self.requested if self.promised is None else self.promised

    @property
    def span(self) -> float | None:
        """From the first start to the last end."""
        ends = [op.end for op in self.operations if op.end is not None]
        starts = [op.start for op in self.operations if op.start is not None]
        return max(ends) - min(starts + ends) if ends else None


def derive_order(events: Collection[ev.OrderEvent]) -> Order | None:
    """The order that these events describe, or None if they do not yet amount to one."""
    replaced = {event.replaces for event in events}
    facts = sorted((event for event in events if event.id not in replaced), key=lambda e: (e.time, e.id))
    latest: dict[type, Any] = {type(fact): fact for fact in facts}
    reports = [fact for fact in facts if isinstance(fact, ev.OperationEvent)]
    entry = latest.get(ev.OrderArrived) or latest.get(ev.OfferRequested)
    plans: list[Any] = [entry] if entry else []
    plans += [fact for fact in facts if isinstance(fact, ev.OrderChanged)]
    routed = next((plan for plan in reversed(plans) if plan.steps), None)
    if not routed and not reports:
        return None

    def when(kind: type) -> float | None:
        return to_hours(latest[kind].time) if kind in latest else None

    operations = derive_operations(routed.steps if routed else (), reports)
    begun = [at for op in operations for at in (op.start, op.end) if at is not None]
    released = min(begun + [to_hours(f.time) for f in facts if isinstance(f, ev.OrderReleased)], default=None)
    closed = when(ev.OrderCompleted)
    if closed is not None and (routed is None or routed is entry or to_hours(routed.time) <= closed):
        for operation in operations:
            operation.done |= operation.last is None or operation.last <= closed
    heard = [op.last for op in operations if op.last is not None]
    completed = (
        max(heard + ([] if closed is None else [closed])) if all(op.done for op in operations) else None
    )
    status = _status(latest, released, completed)
    first = next((fact for fact in facts if type(fact) is type(entry)), facts[0])
    requested = next((plan.requested for plan in reversed(plans) if plan.requested), None)
    floor_news = next((fact for fact in reversed(facts) if not isinstance(fact, _FRONT_OFFICE)), None)
    held, resumed = when(ev.OrderHeld), when(ev.OrderResumed)
    starts = (
        [s.start for op in operations for s in op.spells if s.start is not None] if held is not None else []
    )
    return Order(
        name=facts[0].order,
        status=status,
        held=held is not None and (resumed is None or resumed < held) and all(at <= held for at in starts),
        arrival=min([to_hours(first.time), *begun]),
        requested=to_hours(requested) if requested else None,
        promised=_promised(latest, plans),
        released=released,
        completed=completed if status == "completed" else None,
        expires=to_hours(latest[ev.OfferRequested].expires) if status == "offered" else None,
        last=to_hours(floor_news.time) if floor_news else None,
        part=getattr(entry, "part", None),
        quantity=getattr(entry, "quantity", None),
        hindsight=getattr(entry, "hindsight", entry is None),
        operations=operations,
    )


def _status(latest: dict[type, Any], released: float | None, completed: float | None) -> Status:
    if ev.OrderCancelled in latest:
        return "cancelled"
    if completed is not None:
        return "completed"
    if released is not None:
        return "released"
    agreed, declined = latest.get(ev.OrderAgreed), latest.get(ev.OfferDeclined)
    if declined and not (agreed and agreed.time >= declined.time):
        return "declined"
    if agreed or ev.OrderArrived in latest or ev.OfferRequested not in latest:
        return "in_pool"
    return "lapsed" if ev.OfferLapsed in latest else "offered"


def _promised(latest: dict[type, Any], plans: list[Any]) -> float | None:
    """The agreed date, unless the order has been re-dated since."""
    agreed = latest.get(ev.OrderAgreed)
    changes = (plan for plan in plans if isinstance(plan, ev.OrderChanged) and plan.requested)
    if agreed is None or any(change.time > agreed.time for change in changes):
        return None
    return to_hours(agreed.promised)


def derive_orders(events: Iterable[ev.Event]) -> list[Order]:
    """Every order in a history, oldest first."""
    facts: dict[str, dict[str, ev.OrderEvent]] = defaultdict(dict)
    for event in events:
        if isinstance(event, ev.OrderEvent):
            facts[event.order].setdefault(event.id, event)
    orders = (derive_order(known.values()) for known in facts.values())
    return sorted((order for order in orders if order), key=lambda order: (order.arrival, order.name))
