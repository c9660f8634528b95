"""Plays the shop from an order's promise on, with some surprises in it and without the others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise, takewhile
from math import prod

import numpy as np
from msgspec.structs import replace

from duecast.quoting.slips.course import Course
from duecast.quoting.slips.shop_surprises import whose
from duecast.quoting.slips.surprise import Outage, Place, Surprise
from duecast.shop.capacity import CapacityChange
from duecast.shop.capacity_steps import machine_steps
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.arrivals import arrivals

_STEPS = 700_000  # Played over all replays, or about a quarter of a second.
_SET_UP = 8  # Laying out a step for the engine costs as much as playing it so often.
_FEWEST_STREAMS, _MOST_STREAMS = 2, 10
_FEWEST_FUTURES, _MOST_FUTURES = 2, 8  # For each stream.
_USUAL_REPLAYS = 7
_MOST_DRAWN = 5_000  # Orders in one stream.
_MOST_OUTAGES = 60  # The longest.
_OWN = "\x1f"  # Begins the names of the replay's own orders and work centers.


class Replay:
    """Common futures for any choice of surprises.

    The engine cannot begin its demand at a later date, so each of a few streams of new orders is drawn
    beforehand. Where the real orders take a stream's place, the stream still supplies those yet to come.
    """

    def __init__(self, course: Course, horizon: float) -> None:
        self._course, self._horizon = course, horizon
        later = [name for name, order in course.now.items() if name not in course.then]
        later = [name for name in later if _came_in(course, name)]
        self.known = self._jobs([*course.then, *(name for name in later if name in course.family)])
        self.came = self._jobs(name for name in later if name not in course.family)
        self.streams = [self._drawn(0)]
        self._size = sum(len(job.steps) for job in (*self.known, *self.streams[0])) + 1
        streams = _STEPS // (_USUAL_REPLAYS * self._size * (_SET_UP + _FEWEST_FUTURES))
        self.streams += map(self._drawn, range(1, min(max(streams, _FEWEST_STREAMS), _MOST_STREAMS)))
        self._shops: dict[tuple[CapacityChange, ...], Shop] = {}

    def _jobs(self, names: Iterable[str]) -> list[Job]:
        return [job for name in names for job in self._course.jobs_then(name)]

    def _drawn(self, seed: int) -> list[Job]:
        """One stream of the orders that the shop's demand would have brought."""
        shop = self._course.shop
        stream = arrivals(shop, seed, after=self._course.since)
        return [
            job._replace(
                order=_OWN + job.order,
                needs=tuple(_OWN + name for name in job.needs),
                priority=shop.priority(job.arrival, job.requested, None),
                since=job.arrival,
            )
            for job in takewhile(lambda job: job.arrival < self._horizon, islice(stream, _MOST_DRAWN))
        ]

    def completions(self, surprises: Sequence[Surprise], chosen: Sequence[Sequence[Surprise]]) -> Floats:
        """The order's completion by choice of surprises, stream and future. None is after the horizon."""
        futures = _STEPS // (len(chosen) * len(self.streams) * self._size) - _SET_UP
        futures = min(max(futures, _FEWEST_FUTURES), _MOST_FUTURES)
        pauses = {place for surprise in surprises for place in surprise.delays}
        return np.array([self._play(choice, pauses, futures) for choice in chosen])

    def _play(self, chosen: Sequence[Surprise], pauses: set[Place], futures: int) -> list[Floats]:
        from duecast.simulation.compiled.futures import play_futures  # Numba takes a second to load.

        course, real = self._course, any(surprise.arrivals for surprise in chosen)
        jobs = _edited([*self.known, *(self.came if real else ())], chosen, pauses)
        shop, ends = self._shop(chosen, _pause_centers(self.known, pauses)), []
        for seed, stream in enumerate(self.streams):
            drawn = [job for job in stream if not real or job.arrival > course.until]
            snapshot = Snapshot.of(shop, course.since, jobs + drawn)
            horizon = self._horizon - course.since
            played = play_futures(snapshot, None, futures=futures, seed=seed, horizon=horizon, threads=1)
            own = played.others[:, snapshot.rows[course.order]].max(axis=1)
            ends.append(np.resize(np.minimum(own, self._horizon), futures))
        return ends

    def _shop(self, chosen: Sequence[Surprise], paused_after: set[str]) -> Shop:
        """The shop with no demand, with these surprises' capacity, and with somewhere to pause."""
        course, shop = self._course, self._course.shop
        as_now = {name for surprise in chosen for name in surprise.capacity}
        changes = [change for change in course.changes_then if whose(change) not in as_now]
        changes += [change for change in shop.changes if whose(change) in as_now]
        changes = [one for one in changes if one.span[1] > course.since and one.span[0] < self._horizon]
        if outages := [outage for surprise in chosen for outage in surprise.outages]:
            changes += _as_changes(replace(shop, changes=tuple(changes)), outages)
        if tuple(changes) not in self._shops:
            centers = {
                name: replace(
                    center,
                    after=center.after | {_OWN + a: b for a, b in center.after.items() if a in paused_after},
                )
                for name, center in shop.work_centers.items()
            }
            centers |= {_OWN + name: WorkCenter(machines="unlimited") for name in sorted(paused_after)}
            demand = replace(shop.demand, rate=0.0, routings=(), random_routings=None)
            self._shops[tuple(changes)] = replace(
                shop, work_centers=centers, changes=tuple(changes), demand=demand
            )
        return self._shops[tuple(changes)]


def _came_in(course: Course, name: str) -> bool:
    """Whether an order that was not open at the promise has loaded the shop since."""
    order = course.now[name]
    if order.completed is not None:
        return order.completed > course.promised_at and order.arrival <= course.until
    return order.open


def _pause_centers(jobs: Sequence[Job], pauses: set[Place]) -> set[str]:
    """The work centers after which a job pauses."""
    by_key = {job.key: job for job in jobs}
    return {by_key[key].steps[step - 1].work_center for key, step in pauses}


def _edited(jobs: Sequence[Job], chosen: Sequence[Surprise], pauses: set[Place]) -> list[Job]:
    """The jobs as these surprises make them."""
    touched: dict[str, list[Surprise]] = defaultdict(list)
    for surprise in chosen:
        places = (*surprise.factors, *surprise.delays, *surprise.dates, *surprise.added, *surprise.dropped)
        for key in {place.job for place in places} | surprise.fields.keys():
            touched[key].append(surprise)
    paused = {place.job for place in pauses}
    return [
        _edited_job(job, touched[job.key], pauses) if job.key in touched or job.key in paused else job
        for job in jobs
    ]


def _edited_job(job: Job, chosen: Sequence[Surprise], pauses: set[Place]) -> Job:
    """A delay is a step at an outside process. Every replay has that step, so all draw the same times."""
    steps = list(job.steps[: job.step])
    for position in range(job.step, len(job.steps) + 1):
        place = Place(job.key, position)
        if place in pauses:
            hours = sum(surprise.delays.get(place, 0.0) for surprise in chosen)
            steps.append(Step(_OWN + job.steps[position - 1].work_center, hours))
        steps += [step for surprise in chosen for step in surprise.added.get(place, ())]
        if position == len(job.steps) or any(place in surprise.dropped for surprise in chosen):
            continue
        step = job.steps[position]
        if (factor := prod(surprise.factors.get(place, 1.0) for surprise in chosen)) != 1:
            others = tuple(replace(other, hours=other.hours * factor) for other in step.alternatives)
            step = replace(step, hours=step.planned * factor, alternatives=others)
        if dates := [surprise.dates[place] for surprise in chosen if place in surprise.dates]:
            step = replace(step, not_before=to_moment(max(dates)))
        steps.append(step)
    if len(steps) != len(job.steps):
        job = job._replace(alongside=())
    job = job._replace(steps=tuple(steps))
    for surprise in chosen:
        job = job._replace(**surprise.fields.get(job.key, {}))
    return job


def _as_changes(shop: Shop, outages: Sequence[Outage]) -> list[CapacityChange]:
    """Changes that take a machine away for each of these outages."""
    longest = sorted(outages, key=lambda outage: outage.start - outage.end)[:_MOST_OUTAGES]
    changes = []
    for name in dict.fromkeys(outage.work_center for outage in longest):
        own, levels = [outage for outage in longest if outage.work_center == name], machine_steps(shop, name)
        edges = {time for outage in own for time in (outage.start, outage.end)}
        for start, end in pairwise(sorted(edges | {time for time, _ in levels[1:]})):
            taken = sum(outage.start <= start < outage.end for outage in own)
            if taken and to_moment(end) > to_moment(start):
                usual = [count for time, count in levels if time <= start][-1]
                span = {"start": to_moment(start), "end": to_moment(end)}
                changes.append(CapacityChange(**span, work_center=name, machines=int(max(usual - taken, 0))))  # type: ignore[arg-type]
    return changes
