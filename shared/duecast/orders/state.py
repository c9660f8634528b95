"""The one fold from a shop's events to its state."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.operations import Operation
from duecast.orders.order import Order, derive_order
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Snapshot

# Memory stays flat because it fades in steps. The latest closed orders keep all their events, so that late
# news and corrections apply. Older ones keep only the time of their last event, which tells a repeat from
# news. The log keeps everything.
_CLOSED_ORDERS = 400
_FADED_ORDERS = 20_000
_OTHER_EVENTS = 2_000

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
        """Whether the order is gone without being complete: cancelled, declined, lapsed or taken back."""
        before, after = self
        if after is None:
            return before is not None
        return not after.open and after.completed is None


class _Memory(Struct):
    """All that a state must save. The rest is derived from it."""

    configured: ev.ShopConfigured | None = None
    added_centers: set[str] = set()
    clock: float | None = None
    facts: dict[str, dict[str, ev.ShopEvent]] = {}
    closed: dict[str, None] = {}
    faded: dict[str, float] = {}
    forgotten_until: float = -inf
    others: dict[str, None] = {}


class ShopState:
    """The shop's definition and open orders. Repeated events change nothing; their order does not matter."""

    def __init__(self) -> None:
        self._memory = _Memory()
        self.shop = _NO_SHOP
        self.open: dict[str, Order] = {}
        self._jobs: dict[str, Job] = {}

    @property
    def clock(self) -> float | None:
        """The time of the latest news from the shop floor."""
        return self._memory.clock

    @property
    def source(self) -> str | None:
        """Who defined the shop: a user, an import, the twin, or no one yet."""
        return self._memory.configured.source if self._memory.configured else None

    def order(self, name: str) -> Order | None:
        """An order that is open, or closed not long ago."""
        return self.open.get(name) or derive_order(self._facts(name))

    def check(self, event: ev.ShopEvent) -> None:
        """Raise `DuecastError` if the shop cannot take this event."""
        names = ev.centers_named(event)
        if isinstance(event, ev.EnquiryMade | ev.OfferRequested):
            self.shop.check_centers(names)
        self.shop.check_reported(names)
        if len(self.shop.names) + len(set(names) - self.shop.index.keys()) > limits.WORK_CENTERS:
            raise DuecastError(f"a shop has at most {limits.WORK_CENTERS} work centers")
        known = self._memory.facts.get(event.order, ()) if isinstance(event, ev.OrderEvent) else ()
        if len(known) >= limits.EVENTS_PER_ORDER and not isinstance(
            event, ev.OrderCompleted | ev.OrderCancelled
        ):
            raise DuecastError(f"an order has at most {limits.EVENTS_PER_ORDER} events")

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
            return self._apply_to_order(event)
        memory = self._memory
        memory.others[event.id] = None
        if len(memory.others) > _OTHER_EVENTS:
            del memory.others[next(iter(memory.others))]
        current = memory.configured
        if isinstance(event, ev.ShopConfigured) and (current is None or event.time >= current.time):
            memory.configured = event
            memory.added_centers = {op.work_center for order in self.open.values() for op in order.operations}
            self._define()
        return Change()

    def now(self, event: ev.Event) -> float:
        """The instant for which to answer this event: a late one is answered from the present."""
        return max(to_hours(event.time), -inf if self.clock is None else self.clock)

    def question(self, event: ev.Asking) -> tuple[Snapshot, Job]:
        """What a forecaster gets for an event that asks for a date: the other open orders, and its job."""
        self.admit(ev.centers_named(event))
        job = Job(
            order=event.id if isinstance(event, ev.EnquiryMade) else event.order,
            steps=event.steps,
            requested=to_hours(event.requested) if event.requested else None,
            arrival=self.now(event),
        )
        return self.snapshot(job.arrival, without=job.order), job

    def snapshot(
        self, now: float | None = None, without: str | None = None, *, offers: bool = True
    ) -> Snapshot:
        """The open orders as forecasters see them, by default at `clock`."""
        now = (self.clock or 0.0) if now is None else now
        jobs = []
        for name, order in self.open.items():
            if name == without or (order.status == "offered" and not offers):
                continue
            job = self._jobs.get(name) or self._jobs.setdefault(name, self._job(order))
            if job.since > now:
                job = job._replace(since=now, arrival=min(job.arrival, now))
            if job.stage == RUNNING:
                worked = self.shop.timetables[self.shop.index[job.steps[job.step].work_center]].worked(
                    job.since, now
                )
                job = job._replace(worked=job.worked + worked)
            jobs.append(job)
        return Snapshot.of(self.shop, now, jobs)

    def save(self) -> bytes:
        return msgspec.msgpack.encode(self._memory)

    def load(self, saved: bytes) -> None:
        self._memory = memory = msgspec.msgpack.decode(saved, type=_Memory)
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
        self.admit(op.work_center for op in (after.operations if after else ()))
        if after and after.open:
            self.open[name] = after
        else:
            self.open.pop(name, None)
            memory.closed[name] = None
            if len(memory.closed) > _CLOSED_ORDERS:
                self._fade(next(iter(memory.closed)))
        set_clock = before.last if before and before.last == memory.clock else None
        if set_clock is not None and (after is None or after.last is None or after.last < set_clock):
            # A correction took back the very event that had set the clock.
            orders = map(self.order, memory.facts)
            memory.clock = max((o.last for o in orders if o and o.last is not None), default=None)
        elif after and after.last is not None and not self._outruns_twin(event):
            memory.clock = after.last if memory.clock is None else max(memory.clock, after.last)
        return Change(before, after)

    def _outruns_twin(self, event: ev.Event) -> bool:
        """A simulated shop keeps the twin's time, whatever date an order from outside bears."""
        return self.source == "twin" and not event.id.startswith(ev.TWIN_ID)

    def _fade(self, name: str) -> None:
        """Drop a closed order's events, and keep only the time of its last."""
        memory = self._memory
        facts = self._facts(name)
        del memory.closed[name], memory.facts[name]
        if derive_order(facts):
            memory.faded[name] = max(to_hours(fact.time) for fact in facts)
        if len(memory.faded) > _FADED_ORDERS:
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
        """Set `shop` from its latest definition, and the centers that events have added."""
        memory = self._memory
        shop = memory.configured.definition if memory.configured else _NO_SHOP
        added = {name: WorkCenter() for name in sorted(memory.added_centers - shop.work_centers.keys())}
        self.shop = replace(shop, work_centers=shop.work_centers | added) if added else shop
        self._jobs.clear()

    def _job(self, order: Order) -> Job:
        """An open order as the engines see it, with its finished operations first."""
        shop = self.shop
        done = [op for op in order.operations if op.done]
        routing = done + [op for op in order.operations if not op.done]
        current = routing[len(done)]
        running = current.running_since
        if running is not None:
            stage, since = RUNNING, running
        elif order.released is not None:
            stage, since = WAITING, max([order.released] + [op.last for op in routing if op.last is not None])
        else:
            stage, since = IN_POOL, order.arrival
        timetable = shop.timetables[shop.index[current.work_center]]
        spells = [(s.start, s.end) for s in current.spells if s.start is not None and s.end is not None]
        return Job(
            order=order.name,
            arrival=order.arrival,
            priority=shop.priority(order.arrival, order.requested, order.promised),
            requested=order.requested,
            promised=order.due,
            stage=stage,
            held=order.held,
            since=since,
            step=len(done),
            worked=sum(timetable.worked(start, end) for start, end in spells),
            steps=tuple(op.as_step(shop.work_centers[op.work_center].typical_hours) for op in routing),
        )

    def hours(self, operation: Operation) -> float:
        """An operation's planned time, or its center's typical one."""
        if operation.planned is not None:
            return operation.planned
        return self.shop.work_centers[operation.work_center].typical_hours
