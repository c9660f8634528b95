"""One order to forecast, and the clock on which its lead time is measured."""

from functools import lru_cache
from math import exp, log1p, sqrt

from duecast.shop.calendar import Calendar, Timetable
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Request, Snapshot


@lru_cache(maxsize=256)
def open_share(timetable: Timetable) -> float:
    """The part of a plain week that is working time."""
    calendar: Calendar | None = timetable.calendar
    if calendar is None:
        return 1.0
    return min(
        1.0, sum(end - start for day in range(7) for start, end in calendar.shifts(day)) / (7 * 24 * 60)
    )


def lead_time(timetable: Timetable, since: float, until: float) -> float:
    """Working hours, stretched so that a plain week is 168 of them on every calendar.

    Errors are learned on this clock: it stands still over a weekend, and centers compare on it.
    """
    return max(0.0, timetable.worked(since, until)) / open_share(timetable)


def own_lead(shop: Shop, now: float, request: Request, *, lucky: bool = False) -> float:
    """The lead time in an empty shop: at planned hours, or `lucky`, at the least that they plausibly take."""
    at = now
    for index, hours in zip(request.centers, request.planned, strict=True):
        if lucky:
            center = shop.work_centers[shop.names[index]]
            hours *= min(1.0, center.actual_ratio * exp(-2 * sqrt(log1p(center.actual_spread**2))))
        at = shop.timetables[index].finish(at, hours)
    return lead_time(shop.timetables[request.centers[-1]], now, at)


class Case:
    """An order that arrives at the snapshot's `now`. Its clock is that of its last work center."""

    def __init__(self, snapshot: Snapshot, request: Request) -> None:
        self.snapshot, self.request = snapshot, request
        self.shop, self.now = snapshot.shop, snapshot.now
        self.timetable = self.shop.timetables[request.centers[-1]]
        self.priority = self.shop.priority(self.now, request.requested, None)
        self.own = own_lead(self.shop, self.now, request)
        self.least = own_lead(self.shop, self.now, request, lucky=True)

    def lead(self, date: float) -> float:
        return lead_time(self.timetable, self.now, date)

    def date(self, lead: float) -> float:
        """Always in the last center's working time."""
        return on_tick(self.timetable.finish(self.now, max(lead, self.least) * open_share(self.timetable)))
