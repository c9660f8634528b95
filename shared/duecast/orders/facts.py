"""The events about one order that still stand, and the plan that they give it."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, TypeVar

from duecast.orders import events as ev
from duecast.orders.lines import Line

Entry = ev.OrderArrived | ev.OfferRequested
PlanEvent = Entry | ev.OrderChanged
Kind = TypeVar("Kind", bound=ev.OrderEvent)

# These are stamped by whoever talks to the customer, so they do not tell how far the shop floor has got.
FRONT_OFFICE = (
    ev.OfferRequested,
    ev.OrderAgreed,
    ev.OrderPrioritised,
    ev.OfferLinked,
    ev.OfferExtended,
    ev.OfferDeclined,
    ev.OfferLapsed,
    ev.EventRetracted,
)


def is_imported(event: ev.Event) -> bool:
    """Whether an import wrote this event."""
    return event.id.startswith(ev.IMPORTED_ID)


def is_floor_news(event: ev.OrderEvent) -> bool:
    """Whether an event tells how far the floor has got. A planner's change does not make old data fresh."""
    return not isinstance(event, FRONT_OFFICE) and not event.id.startswith(ev.PLANNER_ID)


class OrderFacts:
    """An order's events with corrections applied. Whoever reads an order's events starts here.

    A fact is an event that no other replaces. `facts` has them in time order, and `events` has everything.
    `entry` is what brought the order in: its latest arrival, or else its latest offer.
    """

    def __init__(self, events: Collection[ev.OrderEvent]) -> None:
        self.events = events
        self.replaced_ids = {event.replaces for event in events}
        self.facts = [event for event in events if event.id not in self.replaced_ids]
        self.facts.sort(key=lambda fact: (fact.time, fact.id))
        self._latest: dict[type, Any] = {type(fact): fact for fact in self.facts}
        self.entry: Entry | None = self.latest(ev.OrderArrived) or self.latest(ev.OfferRequested)
        self.changes = self.of(ev.OrderChanged) if ev.OrderChanged in self._latest else []

    def of(self, kind: type[Kind]) -> list[Kind]:
        """The facts of this class or its subclasses, in time order."""
        return [fact for fact in self.facts if isinstance(fact, kind)]

    def latest(self, kind: type[Kind]) -> Kind | None:
        """The latest fact of exactly this class."""
        return self._latest.get(kind)

    @property
    def floor_news(self) -> list[ev.OrderEvent]:
        """The facts that tell the time on the shop floor, in time order."""
        return [fact for fact in self.facts if is_floor_news(fact)]

    @property
    def routed_by(self) -> PlanEvent | None:
        """The event that gave the order its present routing."""
        for change in reversed(self.changes):
            if change.steps:
                return change
        return self.entry

    @property
    def steps(self) -> tuple[ev.Step, ...]:
        """The present routing, which is empty if none was given."""
        plan = self.routed_by
        if isinstance(plan, ev.OfferRequested) and plan.lines:
            return tuple(step for line in plan.lines for step in line.sized(self.detail("quantity")))
        return plan.steps if plan and plan.steps else ()

    @property
    def is_only_an_offer(self) -> bool:
        """Whether it came in as an offer, and no order of that number has arrived or been imported since."""
        is_offer = isinstance(self.entry, ev.OfferRequested)
        return is_offer and not any(map(is_imported, self.facts))

    @property
    def make_an_order(self) -> bool:
        """Whether they give a routing, or a report of work."""
        return bool(self.steps or self.of(ev.OperationEvent))

    @property
    def lines(self) -> tuple[Line, ...]:
        """The lines that the routing is made of, if it came from an offer of several."""
        return getattr(self.routed_by, "lines", ())

    def detail(self, name: str) -> Any:
        """The latest value of a field that an order's entry and its changes share, such as "quantity"."""
        for change in reversed(self.changes):
            if (value := getattr(change, name)) is not None:
                return value
        if name == "rush" and (offer := self.latest(ev.OfferRequested)) and offer.rush:
            # The date that was agreed counts on it, and the ERP's order will not say so.
            return self.entry is offer or bool(self.latest(ev.OrderAgreed)) or getattr(self.entry, name)
        return getattr(self.entry, name, None)

    @property
    def requested(self) -> datetime | None:
        """The date that the customer last asked for."""
        for change in reversed(self.changes):
            if change.requested:
                return change.requested
        return self.entry.requested if self.entry else None
