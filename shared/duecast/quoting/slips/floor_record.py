"""What the reports show of the floor: how long work took, and when a waiting order was passed over."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.orders.open_jobs import priority_of
from duecast.orders.operations import Operation
from duecast.orders.order import Order
from duecast.quoting.slips.course import Course
from duecast.shop import rules
from duecast.shop.capacity import CapacityChange, Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.jobs import Job
from duecast.shop.load import load_share
from duecast.shop.snapshot import Floats

_LOOKS = 240  # At a wait, evenly spaced.
_LEAST_IDLE = 0.25  # Hours. A shorter gap between two bookings is no sign that a machine lacked work.


class Visit(NamedTuple):
    """An operation, as the one at this place in its order."""

    order: Order
    place: int

    @property
    def operation(self) -> Operation:
        return self.order.operations[self.place]


class FloorRecord:
    """The work that was reported from an order's promise on."""

    def __init__(self, course: Course) -> None:
        self._course, self._shop = course, course.shop
        self.visits: dict[str, list[Visit]] = defaultdict(list)  # Those that were begun, by work center.
        for order in course.now.values():
            for place, operation in enumerate(order.operations):
                if operation.last is not None and (operation.last > course.since or not operation.done):
                    self.visits[operation.work_center].append(Visit(order, place))
        unstaffed = [
            CapacityChange(start=change.start, end=change.end, work_center=name, open=False)
            for change in self._shop.changes
            for name, center in self._shop.work_centers.items()
            if change.size == 0 and center.crew == change.crew
        ]
        self._timetables = dict(
            zip(self._shop.names, self._shop.with_changes(unstaffed).timetables, strict=True)
        )

    def worked(self, center: str, start: float, end: float) -> float:
        """The hours between two instants in which a center could work."""
        return max(0.0, self._timetables[center].worked(start, end))

    def lost(self, center: str, start: float, end: float) -> float:
        """The clock hours that a wait for a center is worth in a replay, where it falls on other days."""
        share = self._timetables[center].open_share
        return min(max(0.0, end - start), self.worked(center, start, end) / share)

    def bookings(self, operation: Operation) -> list[tuple[float, float]]:
        """When an operation was on a machine. One that is still running is so until the latest news."""
        until = self._course.until
        running = None if operation.done else operation.running_since
        spans = [(one.start, one.end) for one in operation.spells if one.start is not None and one.end]
        spans += [] if running is None else [(running, until)]
        return [(start, min(end, until)) for start, end in spans if start < until]

    def hours(self, operation: Operation) -> float | None:
        """The working hours that were booked on an operation; None if its reports give no start."""
        bookings = self.bookings(operation)
        return sum(self.worked(operation.work_center, *one) for one in bookings) if bookings else None

    def passed_over(self, visit: Visit, since: float, until: float) -> float:
        """The last time in this span when the operation would have begun, had it been in its queue.

        That is when a machine stood free, or took less urgent work. It is `since` if there was no such time.
        """
        center = visit.operation.work_center
        if until <= since:
            return since
        in_pool = since < (inf if visit.order.released is None else visit.order.released)
        looks = np.linspace(since, until, _LOOKS + 1)
        lasting = max(2, int(_LEAST_IDLE / (looks[1] - looks[0])) + 1)
        free = self._has_room(center, looks)
        overtaken = self._overtaken(visit, since, until)
        if in_pool and self._shop.release.rule != "push":
            released = visit.order.released or inf
            fits = self._fits_norms(visit.order, looks)
            free = np.where(looks < released, fits, free)
            overtaken = overtaken if overtaken > released else since
            if self._shop.release.rule != "continuous":  # It has to fit at a review.
                lasting = max(lasting, int(self._shop.release.period / (looks[1] - looks[0])) + 2)
        runs = np.convolve(free, np.ones(lasting), "full")[: len(looks)] >= lasting
        return max(overtaken, float(looks[runs].max(initial=since)))

    def _has_room(self, name: str, looks: Floats) -> NDArray[np.bool_]:
        """For each instant, whether the center was open, with a machine and a person free."""
        shop, crew = self._shop, self._shop.work_centers[name].crew
        room = self._timetables[name].worked_each(looks, looks + 1e-3) > 0
        room &= self._busy(name, looks, 1.0) < _count_at(machine_steps(shop, name), looks)
        if crew:
            shared = [(other, one.attended) for other, one in shop.work_centers.items() if one.crew == crew]
            busy = sum(self._busy(other, looks, attended) for other, attended in shared)
            room &= busy < _count_at(crew_steps(shop, crew, looks[0], looks[-1]), looks)
        return room

    def _busy(self, center: str, looks: Floats, share: float) -> Floats:
        """For each instant, how many of a center's bookings were within this first share of their hours."""
        spans = [span for visit in self.visits[center] for span in self.bookings(visit.operation)]
        starts, ends = np.array(spans).reshape(-1, 2).T
        if share < 1:
            finish = self._timetables[center].finish
            ends = np.array([finish(start, share * self.worked(center, start, end)) for start, end in spans])
        return np.sort(starts).searchsorted(looks, "right") - 1.0 * np.sort(ends).searchsorted(looks, "left")

    def _overtaken(self, visit: Visit, since: float, until: float) -> float:
        """The last start in this span of an operation that the shop's rule puts behind this one."""
        last = since
        for other in self.visits[visit.operation.work_center]:
            start = other.operation.start
            if start is not None and last < start < until and other.order is not visit.order:
                ready = max((op.end or -inf for op in other.order.operations[: other.place]), default=-inf)
                ready = max(ready, other.order.arrival)
                if self._urgency(other, ready, start) > self._urgency(visit, since, start):
                    last = ready if self._shop.dispatch.rule == "fcfs" else start
        return max(last, since)

    def _urgency(self, visit: Visit, ready: float, now: float) -> float:
        """An operation's place in its queue. An order whose date has changed gets the less urgent one."""
        order, versions = visit.order, [visit.order, self._course.then.get(visit.order.name, visit.order)]
        hours, *later = (
            self.planned(op)
            for op in order.operations[visit.place :]
            if not op.rework or op is visit.operation
        )
        own = order.name in self._course.family
        jobs = (Job(order.name, (), priority=priority_of(self._shop, one), rush=one.rush) for one in versions)
        places = [rules.urgency(self._shop.dispatch, job, hours, later, ready, now) for job in jobs]
        return max(places) if own else min(places)

    def planned(self, operation: Operation) -> float:
        """An operation's planned hours, or its center's typical ones."""
        typical = self._shop.work_centers[operation.work_center].typical_hours
        return typical if operation.planned is None else operation.planned

    def _fits_norms(self, own: Order, looks: Floats) -> NDArray[np.bool_]:
        """For each instant, whether the norms had room for an order."""
        shop, (gate_of, norms) = self._shop, rules.gates(self._shop)
        loads, needs = np.zeros((len(norms), len(looks) + 1)), np.zeros(len(norms))
        for order in self._course.now.values():
            if order.released is None and order is not own:
                continue
            for place, op in enumerate(op for op in order.operations if not op.rework):
                gate = gate_of[shop.index[op.work_center]]
                share = load_share(self.planned(op), place, shop.release.corrected)
                if order is own:
                    needs[gate] += share
                    continue
                ended = (op.end or order.last or -inf) if op.done or not order.open else inf
                first, last = looks.searchsorted([order.released or inf, ended])
                loads[gate, first] += share
                loads[gate, max(first, last)] -= share
        used = needs > 0
        return (loads.cumsum(axis=1)[used, :-1] + needs[used, None] <= np.array(norms)[used, None]).all(
            axis=0
        )


def _count_at(levels: Levels, looks: Floats) -> Floats:
    times, counts = np.array(levels, np.float64).T
    return counts[times.searchsorted(looks, "right") - 1]
