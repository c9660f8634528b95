"""The one fold from a shop's events to its state."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from math import inf
from typing import NamedTuple, cast

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.capacity_log import CapacityLog
from duecast.orders.correction_log import CorrectionLog
from duecast.orders.facts import OrderFacts, is_floor_news, is_imported
from duecast.orders.open_jobs import asked_jobs, jobs_of, not_after
from duecast.orders.operations import Operation
from duecast.orders.order import Order, check_against_orders, derive_order
from duecast.orders.shop_clock import ShopClock
from duecast.orders.time_rule import News
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job, is_line_key
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import IN_POOL, RUNNING, Snapshot

# Memory stays flat because it fades in steps. The latest closed orders keep all their events, so that late
# news and corrections apply. Older ones keep only the time of their last event, which tells a repeat from
# news. The log keeps everything.
_CLOSED_ORDERS = 400
_FADED_ORDERS = 20_000
_OTHER_EVENTS = 2_000

STALE_WORKING_HOURS = 4.0  # Of silence, after which a shop's data counts as old.

_LONGEST_GAP = 60 * 24.0  # That is played. By then the old orders are gone, and the shop is as it usually is.
_NO_SHOP = Shop(format=1, work_centers={}, new_work_centers="add")


class Change(NamedTuple):
    """What one event did to its order. Both are None for an event that is about no order."""

    before: Order | None = None
    after: Order | None = None

    @property
    def new_promise(self) -> float | None:
        """The date that an open order was just promised."""
        before, after = self
        if after is None or not after.open or (before and before.promised == after.promised):
            return None
        return after.promised

    @property
    def new_completion(self) -> float | None:
        """When the order was complete, if this event told or corrected it."""
        before, after = self
        if after is None or (before and before.completed == after.completed):
            return None
        return after.completed

    @property
    def withdrawn(self) -> bool:
        """Whether the order is gone, but not complete: cancelled, declined, lapsed, linked or taken back."""
        before, after = self
        if after is None:
            return before is not None
        return not after.open and after.completed is None


class _Memory(Struct):
    """All that a state must save. The rest is derived from it."""

    configured: ev.ShopConfigured | None = None
    added_centers: set[str] = set()
    clock: ShopClock = msgspec.field(default_factory=ShopClock)
    facts: dict[str, dict[str, ev.ShopEvent]] = {}
    closed: dict[str, None] = {}
    faded: dict[str, float] = {}
    forgotten_until: float = -inf
    others: dict[str, None] = {}
    capacity: CapacityLog = msgspec.field(default_factory=CapacityLog)
    corrections: CorrectionLog = msgspec.field(default_factory=CorrectionLog)


class ShopState:
    """The shop's definition and open orders. Repeated events change nothing; their order does not matter."""

    def __init__(self) -> None:
        self._memory = _Memory()
        self.shop = _NO_SHOP
        self.open: dict[str, Order] = {}
        self._jobs: dict[str, list[Job]] = {}
        self._just_closed: Order | None = None  # Only saves work: its `order.completed` mostly comes next.

    @property
    def clock(self) -> float | None:
        """The time of the latest news from the shop floor, doubted times aside."""
        return self._memory.clock.time

    @property
    def doubts(self) -> list[News]:
        """The reported times that are kept from the clock."""
        return self._memory.clock.doubts

    @property
    def floor_known_until(self) -> float | None:
        """Up to when the work on the shop floor is known."""
        return self._memory.clock.floor_known_until

    @property
    def source(self) -> str | None:
        """Who defined the shop: a user, an import, the twin, or no one yet."""
        return self._memory.configured.source if self._memory.configured else None

    @property
    def configured(self) -> ev.ShopConfigured | None:
        """The latest definition, as it was given."""
        return self._memory.configured

    @property
    def corrections(self) -> CorrectionLog:
        """What planners have corrected in the shop's settings."""
        return self._memory.corrections

    @property
    def uncorrected(self) -> Shop:
        """The latest definition with the centers that events have added, but no corrections or changes."""
        memory = self._memory
        shop = memory.configured.definition if memory.configured else _NO_SHOP
        added = {name: WorkCenter() for name in sorted(memory.added_centers - shop.work_centers.keys())}
        return replace(shop, work_centers=shop.work_centers | added) if added else shop

    def order(self, name: str) -> Order | None:
        """An order that is open, or closed not long ago."""
        if name not in self._memory.facts:
            return None
        if self._just_closed and self._just_closed.name == name:
            return self._just_closed
        return self.open.get(name) or derive_order(self._facts(name))

    def last_news(self) -> dict[str, float]:
        """The time of the last event of each order that is remembered; infinite for one that is open."""
        memory = self._memory
        closed = {name: to_hours(max(fact.time for fact in self._facts(name))) for name in memory.closed}
        return memory.faded | closed | dict.fromkeys(self.open, inf)

    def histories_since(self, since: datetime) -> dict[str, list[ev.OrderEvent]]:
        """The events of each order that has had one after this time; none, if they have faded."""
        histories = {name: self._facts(name) for name in self._memory.facts}
        found = {name: own for name, own in histories.items() if any(event.time > since for event in own)}
        hours = to_hours(since)
        return found | {name: [] for name, last in self._memory.faded.items() if last > hours}

    def check(self, event: ev.ShopEvent) -> None:
        """Raise `DuecastError` if the shop cannot take this event.

        It must never refuse what an earlier release took: a replay would then number the events differently.
        """
        if not (isinstance(event, ev.OperationEvent) and event.work_center in self.shop.index):
            self._check_centers(event)
        known = self._memory.facts.get(event.order, ()) if isinstance(event, ev.OrderEvent) else ()
        if len(known) >= limits.EVENTS_PER_ORDER and not isinstance(
            event, ev.OrderCompleted | ev.OrderCancelled
        ):
            raise DuecastError(f"an order has at most {limits.EVENTS_PER_ORDER} events")
        if isinstance(event, ev.OperationEvent):  # Most events are, and the rest is about plans.
            return
        for change in ev.changes_of(event, self.shop):
            self.shop.check_change(change)
        if isinstance(event, ev.CapacityChanged):
            self._memory.capacity.check_room(self.clock)
        check_against_orders(event, self.open.get)

    def _check_centers(self, event: ev.ShopEvent) -> None:
        names = [self.shop.spelling(name) for name in ev.centers_named(event)]
        if isinstance(event, ev.EnquiryMade | ev.OfferRequested) or self.shop.new_work_centers == "refuse":
            self.shop.check_centers(names)
        if len(self.shop.names) + len(set(names) - self.shop.index.keys()) > limits.WORK_CENTERS:
            raise DuecastError(f"a shop has at most {limits.WORK_CENTERS} work centers")

    def is_repeat(self, event: ev.ShopEvent) -> bool:
        """Whether this event has been folded in before."""
        memory = self._memory
        if not isinstance(event, ev.OrderEvent):
            return event.id in memory.others
        known = memory.facts.get(event.order)
        if known is not None and event.id in known:
            return True
        faded = memory.faded.get(event.order, memory.forgotten_until if known is None else -inf)
        return to_hours(event.time) <= faded

    def apply(self, event: ev.ShopEvent) -> Change | None:
        """Fold one event in. None means that it was a repeat."""
        if self.is_repeat(event):
            return None
        self.check(event)
        if isinstance(event, ev.OrderEvent):
            return self._apply_to_order(ev.respelled(event, self.shop))
        memory = self._memory
        memory.others[event.id] = None
        if len(memory.others) > _OTHER_EVENTS:
            del memory.others[next(iter(memory.others))]
        if isinstance(event, ev.CapacityChanged | ev.CapacityRetracted):
            self._change_capacity(event)
        if isinstance(event, ev.ShopCorrected):
            memory.corrections.add(event)
            self._define()
        current = memory.configured
        if isinstance(event, ev.ShopConfigured) and (current is None or event.time >= current.time):
            memory.configured = event
            memory.added_centers = {name for order in self.open.values() for name in order.work_centers()}
            self._define()
        return Change()

    def now(self, event: ev.Event) -> float:
        """The instant for which to answer this event: a late one is answered from the present."""
        return max(to_hours(event.time), -inf if self.clock is None else self.clock)

    def question(self, event: ev.Asking, now: float | None = None) -> tuple[Snapshot, list[Job]]:
        """What a forecaster gets for an event that asks for a date: the other open orders, and its jobs."""
        event = cast(ev.Asking, ev.respelled(event, self.shop))
        self.admit(ev.centers_named(event))
        now = self.now(event) if now is None else now
        jobs = asked_jobs(event, now)
        name = jobs[0].order
        if name in self.open and isinstance(event, ev.OrderArrived):  # It takes the place of its offer.
            order = derive_order([*self._facts(name), event])
            if order and order.work_to is not None:
                jobs = [jobs[0]._replace(priority=order.work_to)]
        exported = is_imported(event)
        if isinstance(event, ev.OrderArrived) and (exported or self._memory.clock.exported_until is None):
            return self.snapshot(now, without=name), jobs  # Its sender would have reported any work since.
        return self.last_known(now, without=name), jobs

    def holding_back(self, component: str) -> str | None:
        """The order that keeps this component from being made, if any: one that is unknown, or on hold."""
        seen, waiting = set(), [component]
        while waiting:
            name = waiting.pop()
            order = self.open.get(name)
            if self._is_unknown(name) or (order and order.held):
                return name
            if order and name not in seen:
                seen.add(name)
                waiting += [need for job in self._jobs_of(order) for need in job.needs]
        return None

    def _is_unknown(self, name: str) -> bool:
        """Whether nothing has been heard of this order. A line's key is no order."""
        memory = self._memory
        return name not in memory.facts and name not in memory.faded and not is_line_key(name)

    def _jobs_of(self, order: Order) -> list[Job]:
        if order.name not in self._jobs:
            self._jobs[order.name] = jobs_of(self.shop, order)
        return self._jobs[order.name]

    def last_known(self, now: float, without: str | None = None) -> Snapshot:
        """The snapshot to play forward from, for an answer at `now`.

        After a short silence, work that was running still is. After a long one the data is old, not the shop
        idle: the snapshot is then as of the last news, and orders taken since arrive in its future.
        """
        known = self.floor_known_until
        if known is None or self.source == "twin" or self.working_hours(known, now) <= STALE_WORKING_HOURS:
            return self.snapshot(now, without)
        return self.snapshot(max(known, now - _LONGEST_GAP), without, arrivals_until=now)

    def working_hours(self, since: float, until: float) -> float:
        """The most hours that any of the shop's own work centers is open between two instants."""
        centers = zip(self.shop.timetables, self.shop.work_centers.values(), strict=True)
        own = {timetable for timetable, center in centers if center.machines != "unlimited"}
        return max((timetable.worked(since, until) for timetable in own), default=until - since)

    def snapshot(
        self,
        now: float | None = None,
        without: str | None = None,
        *,
        offers: bool = True,
        arrivals_until: float = -inf,
    ) -> Snapshot:
        """The open orders as forecasters see them, by default at `clock`."""
        now = (self.clock or 0.0) if now is None else now
        jobs = []
        for name, order in self.open.items():
            if name == without or (order.status == "offered" and not offers):
                continue
            for job in self._jobs_of(order):
                if job.since > now:
                    latest = max(now, arrivals_until) if job.stage == IN_POOL else now
                    job = not_after(self.shop, job, order, latest)
                if job.stage == RUNNING:
                    timetable = self.shop.timetables[self.shop.index[job.steps[job.step].work_center]]
                    job = job._replace(worked=max(0.0, job.worked + timetable.worked(job.since, now)))
                if job.needs and any(map(self.holding_back, job.needs)):
                    job = job._replace(held=True)
                jobs.append(job)
        return Snapshot.of(self.shop, now, jobs)

    def changes(self) -> dict[str, list[CapacityChange]]:
        """The capacity changes that events have put into force, by event."""
        return self._memory.capacity.in_force(self.shop)

    def changes_made(self) -> list[tuple[float, CapacityChange]]:
        """Each of those changes, after the time at which it was made."""
        given = self._memory.capacity.given
        return [(given[id].time, change) for id, changes in self.changes().items() for change in changes]

    def offered_changes(self) -> dict[str, list[CapacityChange]]:
        """The capacity changes that offers count on and that are not in force yet, by offer."""
        offers = (OrderFacts(self._facts(name)).entry for name, order in self.open.items() if order.expires)
        return {
            offer.order: ev.changes_of(offer, self.shop)
            for offer in offers
            if isinstance(offer, ev.OfferRequested) and offer.changes
        }

    def _change_capacity(self, event: ev.CapacityChanged | ev.CapacityRetracted) -> None:
        capacity = self._memory.capacity
        if event.replaces:
            capacity.take_back(event.replaces)
        if isinstance(event, ev.CapacityChanged):
            capacity.add(event.id, to_hours(event.time), ev.changes_of(event, self.shop), self.clock)
        self._define()

    def _follow_offered_changes(self, name: str, order: Order | None) -> None:
        """An offer's changes are in force from when it is agreed, unless it is then called off."""
        capacity = self._memory.capacity
        stands = order is not None and order.status not in ("offered", "declined", "lapsed", "cancelled")
        for offer in self._memory.facts[name].values():
            if (
                isinstance(offer, ev.OfferRequested)
                and offer.changes
                and stands != (offer.id in capacity.given)
            ):
                if stands:
                    capacity.add(offer.id, to_hours(offer.time), ev.changes_of(offer, self.shop), self.clock)
                else:
                    del capacity.given[offer.id]
                self._define()

    def save(self) -> bytes:
        return msgspec.msgpack.encode(self._memory)

    def load(self, saved: bytes) -> None:
        self._memory = memory = msgspec.msgpack.decode(saved, type=_Memory)
        self._just_closed = None
        orders = (derive_order(self._facts(name)) for name in memory.facts if name not in memory.closed)
        self.open = {order.name: order for order in orders if order}
        self._define()

    def _facts(self, name: str) -> list[ev.OrderEvent]:
        return [fact for fact in self._memory.facts.get(name, {}).values() if isinstance(fact, ev.OrderEvent)]

    def _apply_to_order(self, event: ev.ShopEvent) -> Change:
        """Add an event to its order's facts, derive the order anew, and move the clock."""
        assert isinstance(event, ev.OrderEvent)
        memory, name = self._memory, event.order
        before = self.order(name)
        memory.facts.setdefault(name, {})[event.id] = event
        after = derive_order(self._facts(name))
        self._jobs.pop(name, None)
        memory.closed.pop(name, None)
        self.admit(after.work_centers() if after else ())
        self._follow_offered_changes(name, after)
        self._just_closed = None
        if after and after.open:
            self.open[name] = after
        else:
            self._just_closed = after
            self.open.pop(name, None)
            memory.closed[name] = None
        self._move_clock(event)
        if len(memory.closed) > _CLOSED_ORDERS + len(self.doubts):
            in_doubt = {doubt.order for doubt in self.doubts}  # Their corrections must still apply.
            self._fade(next(name for name in memory.closed if name not in in_doubt))
        return Change(before, after)

    def _move_clock(self, event: ev.OrderEvent) -> None:
        """Let the clock follow an event that has just been added to its order's."""
        clock, own = self._memory.clock, self._memory.facts[event.order]
        replaced = own.get(event.replaces or "")
        if isinstance(replaced, ev.OrderEvent):
            clock.take_back(replaced, self._floor_news)
        if not is_floor_news(event) or not self._tells_time(event):
            return
        if any(getattr(other, "replaces", None) == event.id for other in own.values()):
            return  # Its correction came first.
        if self.source == "twin":
            clock.time = max(to_hours(event.time), -inf if clock.time is None else clock.time)
        else:
            clock.follow(event, self._floor_news)

    def _floor_news(self) -> Iterator[ev.OrderEvent]:
        for name in self._memory.facts:
            yield from filter(self._tells_time, OrderFacts(self._facts(name)).floor_news)

    def _tells_time(self, event: ev.Event) -> bool:
        """A simulated shop keeps the twin's time, whatever date an order from outside bears."""
        return self.source != "twin" or event.id.startswith(ev.TWIN_ID)

    def _fade(self, name: str) -> None:
        """Drop a closed order's events, and keep only the time of its last."""
        memory = self._memory
        facts = self._facts(name)
        del memory.closed[name], memory.facts[name]
        if OrderFacts(facts).make_an_order:
            self.note_faded({name: max(to_hours(fact.time) for fact in facts)})

    def note_faded(self, last_events: dict[str, float]) -> None:
        """Remember closed orders by nothing but the time of their last event."""
        memory = self._memory
        memory.faded |= last_events
        while len(memory.faded) > _FADED_ORDERS:
            oldest_first = sorted(memory.faded.items(), key=lambda item: item[1])
            cut = _FADED_ORDERS // 10
            memory.forgotten_until = max(memory.forgotten_until, oldest_first[cut - 1][1])
            memory.faded = dict(oldest_first[cut:])

    def admit(self, centers: Iterable[str]) -> None:
        """Add the work centers that the shop lacks, each with one machine that is always open."""
        if new := set(centers) - self.shop.index.keys():
            self._memory.added_centers |= new
            self._define()

    def _define(self) -> None:
        """Set `shop` from its latest definition, and the centers, corrections and changes of events."""
        memory = self._memory
        shop = memory.corrections.applied(self.uncorrected, memory.configured)
        in_force = memory.capacity.in_force(shop).values()
        self.shop = shop.with_changes(change for changes in in_force for change in changes)
        self._jobs.clear()

    def hours(self, operation: Operation) -> float:
        """An operation's planned time, or its center's typical one."""
        if operation.planned is not None:
            return operation.planned
        return self.shop.work_centers[operation.work_center].typical_hours
