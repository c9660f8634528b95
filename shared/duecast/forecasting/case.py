"""One order to forecast, and the clock on which its lead time is measured."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import exp, isnan, log1p, nan, sqrt

import numpy as np
from numpy.typing import ArrayLike

from duecast.forecasting import quantiles
from duecast.shop.calendar import Timetable, either
from duecast.shop.clock import SAME_INSTANT, to_hours
from duecast.shop.jobs import Job
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Snapshot

_SUREST = 0.999


def lead_time(timetable: Timetable, since: float, until: float) -> float:
    """Working hours, stretched so that a plain week is 168 of them on every calendar.

    Errors are learned on this clock: it stands still over a weekend, and centers compare on it.
    """
    return max(0.0, timetable.worked(since, until)) / timetable.open_share


def lead_times(timetable: Timetable, since: ArrayLike, until: ArrayLike) -> Floats:
    """`lead_time` for arrays of instants."""
    return timetable.worked_each(since, until).clip(0) / timetable.open_share


def hours_in_turn(shop: Shop, job: Job) -> list[float]:
    """Each step's planned hours, less those that may be worked alongside the step before."""
    hours = list(job.planned)
    for place, (previous, step) in enumerate(pairwise(job.steps), 1):
        hand_over = shop.work_centers[step.work_center].after.get(previous.work_center)
        if hand_over and hand_over.overlap_chance:
            hours[place] -= hand_over.overlap * min(previous.planned, step.planned)
    return hours


def own_end(shop: Shop, start: float, job: Job, *, quickest: bool = False) -> float:
    """When a job ends in an empty shop: at planned hours, or `quickest`, at their plausible least."""

    def end_at(name: str, hours: float) -> float:
        if quickest:
            center = shop.work_centers[name]
            hours *= min(1.0, center.actual_ratio * exp(-2 * sqrt(log1p(center.actual_spread**2))))
        return shop.timetables[shop.index[name]].finish(start, hours)

    for step, hours in zip(job.steps, hours_in_turn(shop, job) if quickest else job.planned, strict=True):
        if step.not_before:
            start = max(start, to_hours(step.not_before))
        end = end_at(step.work_center, hours)
        for other in step.alternatives:
            end = min(end, end_at(other.work_center, other.hours))
        start = end
    return start


def own_ends(shop: Shop, now: float, jobs: Sequence[Job], *, quickest: bool = False) -> list[float]:
    """The same for each line of an enquiry, after the lines that it needs."""
    if len(jobs) == 1:
        return [own_end(shop, now, jobs[0], quickest=quickest)]
    by_key = {job.key: job for job in jobs}

    @cache
    def end_of(key: str) -> float:
        start = max((end_of(need) for need in by_key[key].needs if need in by_key), default=now)
        return own_end(shop, start, by_key[key], quickest=quickest)

    return [end_of(job.key) for job in jobs]


def last_timetable(shop: Shop, jobs: Sequence[Job]) -> Timetable:
    """The hours in which one of these jobs can end."""
    names = [name for job in jobs for name in job.steps[-1].work_centers()]
    if len(names) == 1:
        return shop.timetables[shop.index[names[0]]]
    return either(frozenset(shop.timetables[shop.index[name]] for name in names))


def own_lead(shop: Shop, now: float, job: Job) -> float:
    """The lead time in an empty shop, at planned hours."""
    return lead_time(last_timetable(shop, [job]), now, own_end(shop, now, job))


class LeadClock:
    """Turns dates into lead times from `now`, and back, on the calendar of an order's last work center."""

    def __init__(self, timetable: Timetable, now: float, least: float = 0.0) -> None:
        self.timetable, self.now = timetable, now
        self.least = least  # No lead time is shorter.

    def lead(self, date: float) -> float:
        """The lead time from now to this date."""
        return lead_time(self.timetable, self.now, date)

    def leads(self, dates: ArrayLike) -> Floats:
        return lead_times(self.timetable, self.now, dates)

    def date(self, lead: float) -> float:
        """The date after this lead time, which is always in the last center's working time."""
        return on_tick(self.timetable.finish(self.now, max(lead, self.least) * self.timetable.open_share))

    def chance(self, found: Floats, date: float) -> float:
        """The chance of being complete by a date, from quantiles of the lead time."""
        if date < self.date(0.0) - SAME_INSTANT:
            return 0.0
        lead = log1p(self.lead(date + SAME_INSTANT))
        return min(float(quantiles.level_of(quantiles.scores_of(found[None], np.array([lead]))[0])), _SUREST)


class Case(LeadClock):
    """An order to forecast, and the shop that it meets.

    `jobs` are its lines, and `job` the one that ends last in an empty shop. `now` is its arrival, which is
    after the snapshot's instant where the data is old.
    """

    def __init__(self, snapshot: Snapshot, jobs: Job | Sequence[Job]) -> None:
        self.snapshot, self.shop = snapshot, snapshot.shop
        self.jobs = jobs = (jobs,) if isinstance(jobs, Job) else tuple(jobs)
        shop, now = snapshot.shop, max(snapshot.now, jobs[0].arrival)
        timetable, ends = last_timetable(shop, jobs), own_ends(shop, now, jobs)
        super().__init__(
            timetable, now, lead_time(timetable, now, max(own_ends(shop, now, jobs, quickest=True)))
        )
        self.job = job = jobs[ends.index(max(ends))]
        self.centers = job.centers(shop)
        self.own = self.lead(max(ends))
        fixed = job.line is None and not isnan(job.priority)
        self.priority = job.priority if fixed else shop.priority(now, job.requested, None)

    @property
    def priority_matters(self) -> bool:
        """Whether the shop's rules go by an order's priority."""
        return self.shop.dispatch.rule not in ("fcfs", "spt") or self.shop.release.rule != "push"

    @property
    def request(self) -> Job | Sequence[Job]:
        """The jobs as the engine takes them: only a line with a date of its own has a priority already."""
        return self.jobs if self.job.line else self.job._replace(priority=nan)
