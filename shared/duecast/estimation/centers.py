"""What one work center's reports show: its machines, its working hours per visit, and the waits before it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from duecast import limits
from duecast.estimation.capacity import (
    Machines,
    StepFunction,
    count_machines,
    machines_in_use,
    named_machines,
    one_after_another,
    steps_through,
)
from duecast.estimation.delays import DelayBounds
from duecast.estimation.history import History
from duecast.estimation.worktime import WorkClock
from duecast.shop.capacity import CapacityChange, levels
from duecast.shop.snapshot import Floats

_PLAN_WEIGHT = 5  # The weight of the plan against the reports, in visits.
_FULL = 0.97  # The twin's queue would grow without end at a center that is loaded beyond this.
_QUEUELESS = 0.25  # A center that is busy for less of its time has no queue to speak of.

# `start` and `end` are in the center's working time, and `began` in model time. `number` is the shop's own.
_BOOKING = [
    *[(name, "i8") for name in ("number", "visit", "operator")],
    *[(name, "f8") for name in ("began", "start", "end")],
]


class CrewLoad(NamedTuple):
    """How busy a center's crew was, there and elsewhere."""

    free: StepFunction  # People, in the center's working time.
    queue: Floats  # The orders ahead of each visit that had no one.
    share: float  # The center's part of the crew's work.
    utilisation: float


class CenterHistory:
    """A work center's recent visits, and the figures that they give.

    `begin`, `finish` and `busy` are in the center's working time. A center is `dated` if its reports give
    only a day, and `timed` if they give working hours.
    """

    def __init__(
        self, history: History, center: int, clock: WorkClock, dated: bool, changes: Sequence[CapacityChange]
    ) -> None:
        self.clock, self.now, self.dated = clock, history.now, dated
        self.rows, since = history.recent(center)
        self.visits = visits = history.visits[self.rows]
        # What the machines did before the span is not known, so a wait that began then tells nothing.
        visits["ready"][visits["ready"] < since] = np.nan
        first_report = float(np.nanmin(np.concatenate([visits["start"], visits["end"], [self.now]])))
        self.known_since = max(since, history.first_report)  # All its work from then on is in `visits`.
        self.since = max(since, first_report)
        self.orders = history.orders[visits["order"]]
        self.done, self.finish = ~np.isnan(visits["end"]), clock(visits["end"])
        spells = history.spells_of(self.rows)
        self._changed, self._changed_machines = _changed_machines(changes, clock)
        self._crew: CrewLoad | None = None
        usual_machines = spells["machine"][self._changed(clock(np.fmin(spells["start"], spells["end"]))) == 0]
        self.named = named = named_machines(usual_machines)
        self.bookings = np.empty(0, _BOOKING)
        self.timed = self._has_working_hours(spells)
        if self.timed:
            self.hours, self.bookings = self._reported(spells)
            self.busy = StepFunction(self.bookings["start"], self.bookings["end"])
        else:
            self.hours = self._inferred(max(named, 1))
            self.busy = StepFunction(self.finish - self.hours, self.finish)
        self.machines, self.evidence = self._machines(named)
        self.all_machines = machines_in_use(self.busy.without(self._changed), usual_machines)
        if history.outside_by_plan[center]:
            self.machines, self.evidence = "unlimited", "an outside process, as it is planned in whole days"
        # Where the work would have begun had it run without a break: breaks then count as waiting.
        self.begin = np.where(np.isnan(self.hours), clock(visits["start"]), self.finish - self.hours)
        self._waited_until = self.begin  # The last instant at which the order is known to have waited.
        if dated:
            days = clock(np.where(np.isnan(visits["start"]), visits["end"] - 8, visits["start"]))
            self.busy = one_after_another(days[self.done], self.hours[self.done], self.limit)
            self._waited_until = days

    def share_people(self, crew: CrewLoad) -> None:
        """Take note of the center's crew, before any figure is asked for."""
        self._crew = crew
        if self.all_machines > self.limit:
            self.machines = self.all_machines
            self.evidence = "named in the reports" if self.named else "the most that ran at once"

    def _has_working_hours(self, spells: np.ndarray) -> bool:
        """Whether the time from a report's start to its end says how long the work took."""
        spans = (spells["end"] - spells["start"])[spells["end"] > spells["start"]]
        if 2 * len(spans) <= self.done.sum():
            return False
        whole_days = self.dated and np.ptp(np.quantile(spans.round(2) % 24, [0.1, 0.9])) < 1e-6
        # A plan says more than a count of days does.
        return not whole_days or bool(self.orders["hindsight"].all())

    def _machines(self, named: int) -> tuple[Machines, str]:
        """The number of machines and the evidence for it, given how many the reports name."""
        hours = self.hours[self.done]
        if not (len(hours) or named):
            return 1, "assumed, as nothing has been finished here"
        if self.timed and not self.dated:
            stretch = (self.now - self.since) / self.open_hours
            return count_machines(self.busy.without(self._changed), named, hours * stretch)
        load = hours.sum() / self.open_hours if len(hours) > 20 else 0.0
        if not named and load > 0.5 and np.median(hours) >= 16:
            return "unlimited", "an outside process, to judge by its long operations"
        full = 1.03 if self.dated else _FULL  # Days that are booked in full are no sign of one more machine.
        needed = min(int(load / full) + 1, limits.MACHINES)
        if named >= needed:
            return named, "named in the reports"
        return needed, "the fewest that carry the load"

    @property
    def limit(self) -> float:
        """How many orders it can work on at once."""
        return np.inf if self.machines == "unlimited" else self.machines

    def machines_at(self, readings: Floats, usual: float) -> Floats:
        """How many machines it had at these working times, by the changes on record."""
        return np.where(self._changed(readings) > 0, self._changed_machines(readings), usual)

    @cached_property
    def occupied(self) -> StepFunction:
        """The machines that could take no order: they were busy, down, or had no one to run them."""
        if self.machines == "unlimited" or not (self._crew or len(self._changed.times)):
            return self.busy
        people = self._crew.free if self._crew else self._changed
        times = np.unique(np.concatenate([self.busy.times, self._changed.times, people.times]))
        free = self.machines_at(times, self.limit) - self.busy(times)
        return steps_through(times, self.limit - (np.minimum(free, people(times)) if self._crew else free))

    @cached_property
    def open_hours(self) -> float:
        """The hours for which it was open, from `since` until now."""
        return max(float(self.clock(self.now) - self.clock(self.since)), 1.0)

    @cached_property
    def machine_hours(self) -> float:
        """Hours worked. Orders that overlap on a machine share it."""
        return float(self._running @ self.busy.lengths)

    @property
    def _running(self) -> Floats:
        """The machines at work, from each of the times of `busy` on."""
        return np.minimum(self.busy.values, np.maximum(self.machines_at(self.busy.times, 0), self.limit))

    def utilisation(self, since: float) -> float | None:
        """The share of its machines' open hours that was worked from then on."""
        first, last = float(self.clock(since)), float(self.clock(self.now))
        if self.machines == "unlimited" or last <= first:
            return None
        lengths = np.diff(np.clip(self.busy.times, first, last), append=last)
        return float(self._running @ lengths) / (last - first) / self.limit

    @property
    def in_shifts(self) -> float | None:
        """The share of its starts and ends that lie in its working hours, if reports give a time of day."""
        times = np.concatenate([self.visits["start"], self.visits["end"] - 1e-4])
        times = times[~np.isnan(times)]
        return None if self.dated or not len(times) else float(self.clock.is_open(times).mean())

    @property
    def seldom_busy(self) -> bool:
        """Whether its machines and people were idle so much that no queue can explain long waits."""
        if self.machines == "unlimited" or not self.timed:
            return False
        own = self.machine_hours / self.open_hours / self.limit
        return max(own, self._crew.utilisation if self._crew else 0.0) < _QUEUELESS

    def _reported(self, spells: np.ndarray) -> tuple[Floats, np.ndarray]:
        """Each visit's working hours, and the bookings. Reports on one visit that overlap count once."""
        place = np.searchsorted(self.rows, spells["visit"])
        kept = ~np.isnan(spells["start"]) & ~(np.isnan(spells["end"]) & self.done[place])
        spells, place = spells[kept], place[kept]
        order = np.lexsort((spells["start"], place))
        spells, place = spells[order], place[order]
        starts, ends = self.clock(spells["start"]), self.clock(np.fmin(spells["end"], self.now))
        apart = place * (ends.max(initial=0.0) + 1)  # So that one running maximum serves all the visits.
        reached = np.append(-np.inf, np.maximum.accumulate(ends + apart)[:-1]) - apart
        starts = np.maximum(starts, reached)
        hours = np.bincount(place, np.maximum(ends - starts, 0), len(self.rows))
        known = self.done & (np.bincount(place, minlength=len(self.rows)) > 0)
        # A start that was never followed by an end must not hold a machine for ever.
        ends = np.minimum(ends, starts + hours[known].max(initial=0.0))
        columns = spells["number"], place, spells["operator"], spells["start"], starts, ends
        bookings = np.rec.fromarrays(columns, dtype=_BOOKING).view(np.ndarray)[starts < ends]
        return np.where(known, hours, np.where(self.done, 0.0, np.nan)), bookings

    def _inferred(self, machines: int) -> Floats:
        """Each visit's working hours, where only its end is reported.

        They are the planned hours, or else the usual time since the order and a machine were free.
        """
        ends = np.sort(self.finish[self.done])
        earlier = np.searchsorted(ends, self.finish) - machines
        free = np.where(earlier >= 0, np.append(ends, np.nan)[np.clip(earlier, 0, len(ends))], np.nan)
        ready = np.where(self.visits["first"] & self.orders["hindsight"], np.nan, self.visits["ready"])
        room = np.maximum(self.finish - np.fmax(free, self.clock(ready)), 0)
        usual = np.nanmedian(room) if (room >= 0).any() else 1.0
        unplanned = self.orders["hindsight"] | np.isnan(self.visits["planned"])
        hours = np.where(unplanned, np.fmin(room, usual), self.visits["planned"])
        return np.where(self.done, hours, np.nan)

    @cached_property
    def typical_hours(self) -> float:
        """The planned hours to assume for an operation without a plan.

        Where the others have one, such an operation is rework or an added step.
        """
        unplanned = self.hours[self.done & np.isnan(self.visits["planned"])]
        hours = unplanned if len(unplanned) >= 10 else self.hours[self.done]
        return float(hours.mean()) / self.actual[0] if hours.sum() else 1.0

    @cached_property
    def actual(self) -> tuple[float, float]:
        """Actual over planned hours: the ratio of their sums, which keeps the load right, and its spread."""
        kept = self.done & (self.visits["planned"] > 0) & ~self.visits["extra"] & (self.hours > 0)
        planned, hours = self.visits["planned"][kept], self.hours[kept]
        if not (self.timed and len(hours)):
            return 1.0, 0.3
        # A clock that was left running says nothing about the work.
        ratios = hours / planned
        highest = max(10 * np.median(ratios), np.quantile(ratios, 0.99))
        hours = np.minimum(hours, planned * highest)
        weight = len(hours) / (len(hours) + _PLAN_WEIGHT)
        ratio = hours.sum() / planned.sum()
        variance = np.average((hours / planned / ratio - 1) ** 2, weights=planned)
        # Few reports are drawn towards a ratio of 1 and a spread of 0.3.
        spread = np.sqrt(weight * variance + (1 - weight) * 0.09)
        if len(hours) <= 50:
            ratio = ratio**weight
        return float(ratio), float(spread)

    def stretch(self, lost_hours: float) -> float:
        """Machine time per reported hour: less where reports overlap, more where time is lost.

        Lost time at most doubles the work: beyond that, orders waited for something other than this center.
        """
        reported = float(self.busy.values @ self.busy.lengths)
        if not (self.timed and reported):
            return 1.0
        room = max(_FULL * self.limit * self.open_hours - self.machine_hours, 0.0)
        if self._crew:
            room = min(room, self.machine_hours * max(_FULL / self._crew.utilisation - 1, 0.0))
            lost_hours *= self._crew.share  # One missing person leaves a machine idle at each of its centers.
        return (self.machine_hours + min(lost_hours, room, self.machine_hours)) / reported

    @cached_property
    def started(self) -> Floats:
        """`begin` in model time, and infinite for an order that still waits."""
        return np.where(np.isnan(self.begin), np.inf, self.clock.last(self.begin))

    def last_idle(self, lasting: float = 0.0) -> Floats:
        """For each visit, the last instant before its start at which a machine could have taken it."""
        until = np.where(np.isnan(self._waited_until), self.clock(self.now), self._waited_until)
        return self.clock.first(self.occupied.last_below(self.limit, until, lasting))

    @property
    def unhindered(self) -> np.ndarray:
        """For each visit, whether its wait is known, and was neither for material nor for a component."""
        visits = self.visits
        return np.asarray(
            ~(np.isnan(visits["ready"]) | visits["awaits_material"] | visits["awaits_components"])
        )

    @cached_property
    def waits(self) -> DelayBounds:
        """Bounds on the part of each visit's wait that needed no machine and no person."""
        ready = self.visits["ready"]
        most = np.maximum(self.started - ready, 0)
        least = np.clip(self.last_idle() - ready, 0, most)
        there = np.where(self.visits["awaits_material"], ready + least, ready)
        present = StepFunction(there, np.fmin(self.visits["end"], self.now + 1))
        queue = np.maximum(present(ready - 1e-4) + 1 - self.limit, 0)
        return DelayBounds(least, most, np.maximum(queue, self._crew.queue) if self._crew else queue)

    def lost_hours(self) -> float:
        """Machine hours that stood idle though orders had waited beyond any move: breakdowns, changeovers."""
        ready, moved = self.clock(self.visits["ready"]), ~self.visits["first"]  # Others may be in the pool.
        known = moved & self.unhindered & ~np.isnan(self.begin - ready)
        if self.machines == "unlimited" or self.dated or known.sum() < 30:
            return 0.0
        quiet = self.waits._replace(most=self.begin - ready).where(known).quiet(0.05)
        overdue = StepFunction(ready[known] + max(np.quantile(quiet.most, 0.8), 0), self.begin[known])
        times = np.union1d(overdue.times, self.occupied.times)
        # One order may be held up for a reason of its own.
        idle = np.clip(np.minimum(self.limit - self.occupied(times), overdue(times) - 1), 0, None)
        return float(idle[:-1] @ np.diff(times))


def _changed_machines(
    changes: Sequence[CapacityChange], clock: WorkClock
) -> tuple[StepFunction, StepFunction]:
    """In working time: 1 while a change sets the number of machines, and that number."""
    found = levels(-1, [(change.span, change.machines) for change in changes if change.machines is not None])
    times, machines = np.array(found).T
    return steps_through(clock(times), 1.0 * (machines >= 0)), steps_through(
        clock(times), np.maximum(machines, 0)
    )
