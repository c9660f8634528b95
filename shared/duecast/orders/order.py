"""An order, derived from all that is known about it, so that the order of delivery does not matter."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import timedelta
from typing import Literal

from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.facts import FRONT_OFFICE, OrderFacts
from duecast.orders.lines import Line, check_components, check_quantity
from duecast.orders.operations import Operation, derive_operations
from duecast.shop.clock import to_hours

Status = Literal["offered", "in_pool", "released", "completed", "cancelled", "declined", "lapsed", "linked"]

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


class Order(Struct, kw_only=True):
    """An order's status, dates and operations. Times are model time.

    Without an arrival event, an order arrives with the first news of it.
    """

    name: str
    status: Status
    held: bool
    arrival: float
    requested: float | None
    promised: float | None  # Only where a date was agreed; see `due`.
    work_to: float | None = None  # The date that sets its priority, where one was fixed for it.
    released: float | None
    completed: float | None
    expires: float | None  # Of an offer, on the wall clock.
    last: float | None  # The latest news from the shop floor.
    part: str | None
    quantity: float | None
    hindsight: bool
    operations: list[Operation]  # Those of all its lines, where it has several.
    customer: str | None = None
    rush: bool = False
    needs: tuple[str, ...] = ()  # Its components.
    lines: tuple[Line, ...] = ()

    @property
    def open(self) -> bool:
        return self.status in ("offered", "in_pool", "released")

    @property
    def due(self) -> float | None:
        """The date after which the order is tardy."""
        return self.requested if self.promised is None else self.promised

    def work_centers(self) -> set[str]:
        """Where its operations are done, or may be."""
        found = {op.work_center for op in self.operations}
        for op in self.operations:
            if op.step and op.step.alternatives:
                found.update(op.step.work_centers())
        return found

    @property
    def span(self) -> float | None:
        """The hours from the first start to the last end."""
        ends = [op.end for op in self.operations if op.end is not None]
        starts = [op.start for op in self.operations if op.start is not None]
        return max(ends) - min(starts + ends) if ends else None


def derive_order(events: Collection[ev.OrderEvent]) -> Order | None:
    """The order that these events describe, or None if they do not yet amount to one."""
    known = OrderFacts(events)
    if not known.make_an_order:
        return None
    steps, reports = known.steps, known.of(ev.OperationEvent)
    quantity, lines = known.detail("quantity"), known.lines
    of_lines = [line.name for line in lines for _ in line.steps]
    operations = derive_operations([step.sized(quantity) for step in steps], reports, of_lines)
    worked = [at for op in operations for at in (op.start, op.end) if at is not None]
    releases = [to_hours(release.time) for release in known.of(ev.OrderReleased)]
    released = min(worked + releases, default=None)
    _close_operations(known, operations)
    completed = _completed(known, operations)
    status = _status(known, released, completed)
    entry, requested = known.entry, known.requested
    offer = known.latest(ev.OfferExtended) or known.latest(ev.OfferRequested)
    first = next((fact for fact in known.facts if type(fact) is type(entry)), known.facts[0])
    floor_news = next((fact for fact in reversed(known.facts) if not isinstance(fact, FRONT_OFFICE)), None)
    return Order(
        name=first.order,
        status=status,
        held=_is_held(known, operations),
        arrival=min([to_hours(first.time), *worked]),
        requested=to_hours(requested) if requested else None,
        promised=_promised(known),
        work_to=_work_to(known),
        released=released,
        completed=completed if status == "completed" else None,
        expires=to_hours(offer.expires) if offer and status == "offered" else None,
        last=to_hours(floor_news.time) if floor_news else None,
        part=getattr(entry, "part", None),
        quantity=quantity,
        customer=known.detail("customer"),
        rush=bool(known.detail("rush")),
        needs=known.detail("needs") or (),
        lines=lines,
        hindsight=getattr(entry, "hindsight", entry is None),
        operations=operations,
    )


def check_against_orders(event: ev.Event, open_order: Callable[[str], Order | None]) -> None:
    """Raise `DuecastError` for a cycle of components, or a time per piece without a quantity."""
    if not isinstance(event, ev.OrderArrived | ev.OfferRequested | ev.OrderChanged):
        return

    def needs_of(name: str) -> tuple[str, ...]:
        order = open_order(name)
        return order.needs if order else ()

    if event.needs:
        check_components(event.order, event.needs, needs_of)
    if isinstance(event, ev.OrderChanged) and any(step.hours is None for step in event.steps or ()):
        order = open_order(event.order)
        if order or event.quantity is not None:  # Else its arrival, with the quantity, may be yet to come.
            known = order.quantity if order else None
            check_quantity(event.steps or (), known if event.quantity is None else event.quantity)


def plain_span(events: Collection[ev.OrderEvent]) -> tuple[float, list[str]] | None:
    """The span and work centers that `derive_order` would give a plain order; None for any other order.

    A plain order is an arrival followed by one whole report for each step, so it is completed. Most of a
    long history is plain, and this is many times quicker than deriving it.
    """
    arrival, *reports = events
    if not isinstance(arrival, ev.OrderArrived) or arrival.replaces or len(reports) != len(arrival.steps):
        return None
    starts, ends, numbers = [], [], set()
    for position, (step, report) in enumerate(zip(arrival.steps, reports, strict=True), 1):
        if not isinstance(report, ev.OperationFinished) or report.partial or report.rework or report.replaces:
            return None
        number = position if step.operation is None else step.operation
        if report.operation != number or report.work_center != step.work_center or number in numbers:
            return None
        numbers.add(number)
        starts.append(report.start or report.time)
        ends.append(report.time)
    return (max(ends) - min(starts)) / _HOUR, [step.work_center for step in arrival.steps]


def _close_operations(known: OrderFacts, operations: list[Operation]) -> None:
    """Mark as done what `order.completed` covers: nothing if the order was rerouted after it."""
    closing = known.latest(ev.OrderCompleted)
    if closing is None:
        return
    closed, plan = to_hours(closing.time), known.routed_by
    if isinstance(plan, ev.OrderChanged) and to_hours(plan.time) > closed:
        return
    for operation in operations:
        operation.done |= operation.last is None or operation.last <= closed


def _completed(known: OrderFacts, operations: list[Operation]) -> float | None:
    """When the order was completed, if all of its operations are done."""
    if not all(op.done for op in operations):
        return None
    times = [op.last for op in operations if op.last is not None]
    if closing := known.latest(ev.OrderCompleted):
        times.append(to_hours(closing.time))
    return max(times)


def _is_held(known: OrderFacts, operations: list[Operation]) -> bool:
    """Whether the order was put on hold, and neither resumed nor worked on since."""
    hold = known.latest(ev.OrderHeld)
    if hold is None:
        return False
    held, resumption = to_hours(hold.time), known.latest(ev.OrderResumed)
    if resumption and to_hours(resumption.time) >= held:
        return False
    return all(spell.start is None or spell.start <= held for op in operations for spell in op.spells)


def _status(known: OrderFacts, released: float | None, completed: float | None) -> Status:
    if known.latest(ev.OfferLinked):
        return "linked"
    if known.latest(ev.OrderCancelled):
        return "cancelled"
    if completed is not None:
        return "completed"
    if released is not None:
        return "released"
    agreed, declined = known.latest(ev.OrderAgreed), known.latest(ev.OfferDeclined)
    if declined and not (agreed and agreed.time >= declined.time):
        return "declined"
    if agreed or not isinstance(known.entry, ev.OfferRequested):
        return "in_pool"
    return "lapsed" if known.latest(ev.OfferLapsed) else "offered"


def _promised(known: OrderFacts) -> float | None:
    """The agreed date, unless the order has been re-dated since."""
    agreed = known.latest(ev.OrderAgreed)
    if agreed is None or any(change.requested and change.time > agreed.time for change in known.changes):
        return None
    return to_hours(agreed.promised)


def _work_to(known: OrderFacts) -> float | None:
    """The date that the shop was to work to, unless the order has been given another date since.

    A page or an ERP may know only the day, so a date within a day of the one meant is no change.
    """
    fixed = known.latest(ev.OrderPrioritised)
    if fixed is None:
        return None
    dated = [(arrival.time, arrival.requested) for arrival in known.of(ev.OrderArrived)]
    dated += [(change.time, change.requested) for change in known.changes]
    dated += [(agreed.time, agreed.promised) for agreed in known.of(ev.OrderAgreed)]
    time, date = max(((time, date) for time, date in dated if date), default=(fixed.time, fixed.due))
    same = [fixed.due]
    if isinstance(known.entry, ev.OrderArrived) and known.entry.time == time:
        # The order that takes an offer's place may repeat what the customer first asked for.
        same += [offer.requested for offer in known.of(ev.OfferRequested) if offer.requested]
    if time > fixed.time and all(abs(date - one) >= _DAY for one in same):
        return None
    return to_hours(fixed.work_to)


class OrderHistory:
    """All orders of a history. Each is derived when asked for, and kept until its next event.

    Iterating gives the orders' names. Repeats, and events that are about no order, are ignored.
    """

    def __init__(self, events: Iterable[ev.Event] = ()) -> None:
        self._events: dict[str, dict[str, ev.OrderEvent]] = {}  # By order, then by id.
        self._derived: dict[str, Order | None] = {}
        self.extend(events)

    def __iter__(self) -> Iterator[str]:
        return iter(self._events)

    def __len__(self) -> int:
        return len(self._events)

    def __contains__(self, name: str) -> bool:
        return name in self._events

    def add(self, event: ev.Event) -> None:
        self.extend((event,))

    def extend(self, events: Iterable[ev.Event]) -> None:
        for event in events:
            if not isinstance(event, ev.OrderEvent):
                continue
            own = self._events.get(event.order)
            if own is None:
                own = self._events[event.order] = {}
            own.setdefault(event.id, event)
            if self._derived:
                self._derived.pop(event.order, None)

    def with_events(self, events: Iterable[ev.Event]) -> "OrderHistory":
        """A copy of this history that has these events too."""
        longer = OrderHistory()
        longer._events = {name: own.copy() for name, own in self._events.items()}
        longer.extend(events)
        return longer

    def has_event(self, event: ev.OrderEvent) -> bool:
        return event.id in self._events.get(event.order, ())

    def events(self, name: str) -> Collection[ev.OrderEvent]:
        """An order's events as they were added, corrected ones included."""
        return self._events[name].values() if name in self._events else ()

    def order(self, name: str) -> Order | None:
        """The order, or None if its events do not amount to one."""
        if name not in self._derived:
            self._derived[name] = derive_order(self.events(name))
        return self._derived[name]

    def status(self, name: str) -> Status | None:
        """An order's status, found the quick way where it is plain."""
        if name in self._events and plain_span(self.events(name)):
            return "completed"
        order = self.order(name)
        return order.status if order else None

    def orders(self) -> list[Order]:
        """Every order, oldest first."""
        return oldest_first(filter(None, map(self.order, self._events)))


def oldest_first(orders: Iterable[Order]) -> list[Order]:
    return sorted(orders, key=lambda order: (order.arrival, order.name))


def derive_orders(events: Iterable[ev.Event]) -> list[Order]:
    """Every order in a history, oldest first."""
    return OrderHistory(events).orders()
