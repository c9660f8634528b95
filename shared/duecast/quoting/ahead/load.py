"""The open orders' load against capacity, by week or by day, for each work center and crew."""

from datetime import datetime, timedelta
from itertools import pairwise
from math import inf
from typing import Literal

import numpy as np
from msgspec import Struct

from duecast.orders.capacity_settings import day_start
from duecast.quoting.ahead.expected_work import ExpectedWork
from duecast.shop.calendar import Timetable, either
from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

Period = Literal["week", "day"]


class PeriodLoad(Struct):
    """A center's machine hours in one period, or those of a crew's people, as means over the futures."""

    capacity: float  # With holidays, downtime, overtime and absence.
    load: float  # The planned hours that are worked,
    busy: float  # and the hours that they really take.
    waiting: float  # The planned hours in the queue at the period's end.


class LoadRow(Struct):
    """A work center or a crew. Beside its periods, planned hours come `later`, or are of orders on hold."""

    name: str
    periods: list[PeriodLoad]
    later: float
    held: float


class Load(Struct, kw_only=True):
    """Each period runs from one of `edges` to the next. Outside processes are left out."""

    edges: list[datetime]
    futures: int
    work_centers: list[LoadRow]
    crews: list[LoadRow]


def load_ahead(work: ExpectedWork, now: float, period: Period, count: int) -> Load:
    """The load in so many periods. The first is what is left of the present one."""
    shop = work.snapshot.shop
    edges = _edges(shop, now, period, count)
    done, waiting, total = _by_edge(work, edges)
    loads, later = np.diff(done, axis=1), total - done[:, -1]
    centers = list(shop.work_centers.values())
    ratios = np.array([center.actual_ratio for center in centers])

    def row(name: str, weights: Floats, capacity: list[float]) -> LoadRow:
        """`weights` are the hours that an hour of work at each center needs of it."""
        columns = capacity, weights @ loads, (weights * ratios) @ loads, weights @ waiting[:, 1:]
        periods = [PeriodLoad(*hours) for hours in np.column_stack(columns).round(2).tolist()]
        return LoadRow(name, periods, round(float(weights @ later), 2), round(float(weights @ work.held), 2))

    def center_row(i: int, name: str) -> LoadRow:
        capacity = _capacity(machine_steps(shop, name), shop.timetables[i], edges)
        return row(name, 1.0 * (np.arange(len(centers)) == i), capacity)

    def crew_row(name: str) -> LoadRow:
        weights = np.array([center.attended * (center.crew == name) for center in centers])
        hours = either(frozenset(shop.timetables[i] for i in np.flatnonzero(weights)))
        return row(name, weights, _capacity(crew_steps(shop, name, edges[0], edges[-1]), hours, edges))

    manning = {center.crew for center in centers}
    return Load(
        edges=[to_moment(edge, shop.zone) for edge in edges],
        futures=len(work.end),
        work_centers=[
            center_row(i, name) for i, name in enumerate(shop.names) if centers[i].machines != "unlimited"
        ],
        crews=[crew_row(name) for name in shop.crews if name in manning],
    )


def _edges(shop: Shop, now: float, period: Period, count: int) -> list[float]:
    """Now, and the midnights at which the periods end. A week begins on Monday."""
    today = to_moment(now, shop.zone).date()
    first, days = (today - timedelta(days=today.weekday()), 7) if period == "week" else (today, 1)
    return [now, *(day_start(shop, first + timedelta(days=days * (n + 1))) for n in range(count))]


def _by_edge(work: ExpectedWork, edges: list[float]) -> tuple[Floats, Floats, Floats]:
    """By center and edge: the planned hours done by then, and those queued then. And each center's total."""
    shop, origin = work.snapshot.shop, work.snapshot.now
    center, hours = work.center.ravel(), work.hours.ravel() / len(work.hours)
    ready, start, end = work.ready.ravel(), work.start.ravel(), work.end.ravel()

    def by_center(weights: Floats) -> Floats:
        return np.bincount(center, weights, len(shop.names)).astype(float)

    # A step's hours are spread evenly over the working time from its start to its end.
    began, ended = np.empty((2, len(center)))
    for timetable in set(shop.timetables):
        here = np.array([own is timetable for own in shop.timetables])[center]
        began[here], ended[here] = (timetable.worked_each(origin, times[here]) for times in (start, end))
    length, done, waiting = np.maximum(ended - began, 1e-9), [], []
    for edge in edges:
        reached = np.array([timetable.worked(origin, edge) for timetable in shop.timetables])[center]
        done.append(by_center(hours * np.where(end < edge, 1.0, ((reached - began) / length).clip(0, 1))))
        waiting.append(by_center(hours * ((ready < edge) & (edge <= start))))
    return np.array(done).T, np.array(waiting).T, by_center(hours)


def _capacity(counts: Levels, timetable: Timetable, edges: list[float]) -> list[float]:
    """In each period, the working hours of so many machines or people."""
    spans = [(since, until, count) for (since, count), (until, _) in pairwise([*counts, (inf, 0)])]
    return [
        sum(
            count * timetable.worked(max(since, first), min(until, last))
            for since, until, count in spans
            if since < last and first < until
        )
        for first, last in pairwise(edges)
    ]
