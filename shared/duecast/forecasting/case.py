"""One order to forecast, and the clock on which its lead time is measured."""

from math import exp, isnan, log1p, sqrt

import numpy as np

from duecast.forecasting import quantiles
from duecast.shop.calendar import Timetable
from duecast.shop.clock import SAME_INSTANT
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


def own_lead(shop: Shop, now: float, job: Job, *, quickest: bool = False) -> float:
    """The lead time in an empty shop: at planned hours, or `quickest`, at their plausible least."""
    at = now
    for step in job.steps:
        hours, timetable = step.planned, shop.timetables[shop.index[step.work_center]]
        if quickest:
            center = shop.work_centers[step.work_center]
            hours *= min(1.0, center.actual_ratio * exp(-2 * sqrt(log1p(center.actual_spread**2))))
        at = timetable.finish(at, hours)
    return lead_time(timetable, now, at)


class LeadClock:
    """Turns dates into lead times from `now`, and back, on the calendar of an order's last work center."""

    def __init__(self, timetable: Timetable, now: float, least: float = 0.0) -> None:
        self.timetable, self.now = timetable, now
        self.least = least  # No lead time is shorter.

    def lead(self, date: float) -> float:
        """The lead time from now to this date."""
        return lead_time(self.timetable, self.now, date)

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
    """A job to forecast, and the shop that it meets.

    `now` is its arrival, which is after the snapshot's instant where the data is old.
    """

    def __init__(self, snapshot: Snapshot, job: Job) -> None:
        self.snapshot, self.job, self.shop = snapshot, job, snapshot.shop
        shop, now = snapshot.shop, max(snapshot.now, job.arrival)
        self.centers = job.centers(shop)
        super().__init__(shop.timetables[self.centers[-1]], now, own_lead(shop, now, job, quickest=True))
        self.priority = shop.priority(now, job.requested, None) if isnan(job.priority) else job.priority
        self.own = own_lead(shop, now, job)
