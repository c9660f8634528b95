"""The shop as it was at an order's promise, and as the log shows it since."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.open_jobs import jobs_of, not_after
from duecast.orders.order import Order, OrderHistory, derive_order
from duecast.quoting.slips.unreported_starts import lacks_start, with_likely_starts
from duecast.shop.calendar import Span
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.jobs import IN_POOL, RUNNING, Job
from duecast.shop.shop import Shop


@dataclass(frozen=True)
class Course:
    """What was known at a promise, and what is known now. Times are model time.

    `then` and `now` hold the orders by name. An order that took an offer's place has its own name in both.
    """

    order: str
    shop: Shop  # As it is now.
    changes_then: tuple[CapacityChange, ...]
    then: dict[str, Order]
    now: dict[str, Order]
    holds: dict[str, list[Span]]  # By order.
    promised_at: float
    since: float  # Up to when the floor was known at the promise,
    until: float  # and up to when it is known now; or the order's completion.
    ends_only: frozenset[str] = frozenset()  # The work centers that report no starts.

    def with_likely_starts(self) -> "Course":
        """The course with starts worked out for the operations whose reports give none."""
        lacking = Counter[str]()
        for op in (op for order in self.now.values() for op in order.operations if op.last is not None):
            lacking[op.work_center] += 1 if lacks_start(op) else -1
        usually = lacking.total() > 0  # That goes for a center without reports.
        ends_only = frozenset(name for name in self.shop.names if lacking.get(name, usually) > 0)
        now = with_likely_starts(self.shop, self.now, self.since, self.family)
        return dataclasses.replace(self, now=now, ends_only=ends_only)

    @cached_property
    def family(self) -> dict[str, str]:
        """The order and its components at any depth, each with the order's own component that it is in."""
        found, waiting = {self.order: self.order}, [self.order]
        while waiting:
            name = waiting.pop()
            for need in self.now[name].needs:
                if need in self.now and need not in found:
                    found[need] = need if name == self.order else found[name]
                    waiting.append(need)
        return found

    def jobs_then(self, name: str) -> list[Job]:
        """An order's jobs as a snapshot at the promise showed them; for a later order, as it came in."""
        order = self.then.get(name) or as_entered(self.now[name])
        jobs = []
        for job in jobs_of(self.shop, order) if order.operations else ():
            if job.stage != IN_POOL and job.since > self.since:
                job = not_after(self.shop, job, order, self.since)
            if job.stage == RUNNING:
                timetable = self.shop.timetables[self.shop.index[job.steps[job.step].work_center]]
                job = job._replace(worked=max(0.0, job.worked + timetable.worked(job.since, self.since)))
            jobs.append(job)
        return jobs


def as_entered(order: Order) -> Order:
    """The order with its present plan, before any work on it."""
    planned = [op for op in order.operations if not op.rework]
    operations = [
        replace(op, spells=[], start=None, end=None, last=None, remaining=None, done=False) for op in planned
    ]
    return replace(order, status="in_pool", held=False, released=None, completed=None, operations=operations)


def orders_in(shop: Shop, events: Iterable[ev.Event]) -> dict[str, Order]:
    """The orders that these events describe, but for any at a work center that the shop does not have."""
    history, found = OrderHistory(events), {}
    for name in history:
        order = history.order(name)
        if order and not order.work_centers() <= shop.index.keys():
            order = derive_order(_respelled(list(history.events(name)), shop))
        if order and order.work_centers() <= shop.index.keys():
            found[name] = order
    return found


def _respelled(events: Sequence[ev.OrderEvent], shop: Shop) -> list[ev.OrderEvent]:
    spelled = (ev.respelled(event, shop) for event in events if isinstance(event, ev.ShopEvent))
    return [event for event in spelled if isinstance(event, ev.OrderEvent)]


def holds_in(events: Iterable[ev.Event]) -> dict[str, list[Span]]:
    """When each order was on hold: until it was resumed or worked on, and else for good."""
    events = list(events)
    held = {event.order for event in events if isinstance(event, ev.OrderHeld)}
    history = OrderHistory(event for event in events if getattr(event, "order", None) in held)
    found: dict[str, list[Span]] = {}
    for name in history:
        known = OrderFacts(history.events(name))
        resumed = [fact.time for fact in known.of(ev.OrderResumed)]
        starts = [getattr(report, "start", report.time) for report in known.of(ev.OperationEvent)]
        spans = found[name] = []
        for hold in known.of(ev.OrderHeld):
            ends = [time for time in resumed if time >= hold.time]
            ends += [time for time in starts if time and time > hold.time]
            if not spans or to_hours(hold.time) >= spans[-1][1]:
                spans.append((to_hours(hold.time), min(map(to_hours, ends), default=inf)))
    return found
