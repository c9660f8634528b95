"""What a request waits for in its futures: a machine, a person, material, a component, or an open shop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duecast.shop.calendar import Timetable
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Ints
from duecast.simulation.compiled.futures import Futures


class MeanWaits(NamedTuple):
    """Mean clock hours. With the hours of work they add up to each line's lead time, last rework aside."""

    by_cause: dict[str, Floats]  # By step: "machine", "person", "material", "component", "closed" and "move".
    pool: Floats  # By line: what the entry delay and the norms held it for.


def mean_waits(shop: Shop, jobs: Sequence[Job], futures: Futures, now: float) -> MeanWaits:
    """The waits of the lines `jobs` in their futures, which began at `now`.

    In a queue, an hour is "closed" if the step's own center is, else "person" if that has a free machine,
    and else "machine". On a machine, it is "closed" or "person" if work stands still. Rework counts as
    "move". A line that lacks both material and components waits for whichever comes later. Where a step
    overlaps the one before it, only its waits after that one's end count.
    """
    times, firsts = futures.step_times, list(futures.line_starts)
    ready, start, end = futures.ready, futures.start, futures.end
    previous = np.roll(end, 1, axis=1)  # When the step before ended, or the line arrived.
    previous[:, firsts] = [max(now, job.arrival) for job in jobs]
    ready, start = np.maximum(ready, previous), np.maximum(start, previous)
    before_queue = ready - previous
    supplies = np.minimum(times["material"] + times["component"], before_queue)
    component = np.where(times["component"] > 0, supplies, 0.0)
    move = before_queue - supplies
    pool = move[:, firsts].mean(axis=0)
    move[:, firsts] = 0.0

    own = np.array([center for job in jobs for center in job.centers(shop)])
    queued = _working_hours(shop, np.broadcast_to(own, ready.shape), ready, start)
    on_machine = _working_hours(shop, futures.center, start, end)
    person = np.clip(times["person"], 0.0, queued)
    by_cause = {
        "machine": queued - person,
        "person": person + np.maximum(on_machine - times["hours"], 0.0),
        "material": supplies - component,
        "component": component,
        "closed": np.maximum(end - ready - queued - on_machine, 0.0),
        "move": move,
    }
    # Differences of large times leave rounding errors, which must not look like waits.
    return MeanWaits({cause: hours.mean(axis=0).round(8) for cause, hours in by_cause.items()}, pool.round(8))


def _working_hours(shop: Shop, centers: Ints, since: Floats, until: Floats) -> Floats:
    """The working hours of each of these centers between its two times."""
    hours = until - since
    users: dict[Timetable, list[int]] = {}
    for center in np.unique(centers).tolist():
        if not shop.timetables[center].always_open:
            users.setdefault(shop.timetables[center], []).append(center)
    for timetable, its_centers in users.items():
        here = np.isin(centers, its_centers)
        hours[here] = timetable.worked_each(since[here], until[here])
    return hours
