"""The work at each center as a planner counts it: whole planned hours, with no correction for position."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from duecast.shop.rules import dispatch_order
from duecast.shop.snapshot import IN_POOL, RUNNING, Snapshot

Obstacle = Literal["held", "material", "component"]


class Task(NamedTuple):
    """The next step of the job in this `row` of a snapshot, with its planned hours at one center."""

    row: int
    hours: float
    obstacle: Obstacle | None = None


@dataclass
class CenterWork:
    """The steps that are at a work center, and the planned hours of those that have yet to reach it."""

    running: list[Task] = field(default_factory=list)
    queue: list[Task] = field(default_factory=list)  # In dispatch order.
    blocked: list[Task] = field(default_factory=list)  # Released, and next here, but they cannot start.
    coming_hours: float = 0.0  # Of released orders that are at an earlier step.
    unreleased_hours: float = 0.0

    @property
    def hours_here(self) -> float:
        return sum(task.hours for task in (*self.running, *self.queue, *self.blocked))


def obstacle_of(snapshot: Snapshot, row: int) -> Obstacle | None:
    """What keeps a job from its next step, other than the queue."""
    if row in snapshot.missing:
        return "component"
    if snapshot.held[row]:
        return "held"
    return "material" if snapshot.dates_to_wait_for[next_step(snapshot, row)] > snapshot.now else None


def next_step(snapshot: Snapshot, row: int) -> int:
    """The place of a job's first unfinished step among all the snapshot's steps."""
    return int(snapshot.first[row] + snapshot.step[row])


def floor_work(snapshot: Snapshot) -> dict[str, CenterWork]:
    """By work center. A waiting step with alternatives is in the queue of each, with its hours there."""
    names = snapshot.shop.names
    work = {name: CenterWork() for name in names}
    for row in np.flatnonzero(snapshot.stage != IN_POOL).tolist():
        step = next_step(snapshot, row)
        center, hours = work[names[snapshot.center[step]]], float(snapshot.planned[step])
        if snapshot.stage[row] == RUNNING:
            center.running.append(Task(row, hours))
        elif obstacle := obstacle_of(snapshot, row):
            center.blocked.append(Task(row, hours, obstacle))
        else:
            center.queue.append(Task(row, hours))
            for other in () if snapshot.worked[row] else (snapshot.alternatives or {}).get(step, ()):
                work[other.work_center].queue.append(Task(row, other.hours))
    for name, orders in dispatch_order(snapshot).items():
        places = {order: place for place, order in enumerate(orders)}
        work[name].queue.sort(key=lambda task: places[snapshot.orders[task.row]])
    later = snapshot.position > snapshot.step[snapshot.owner]
    unreleased = snapshot.stage[snapshot.owner] == IN_POOL
    coming = np.bincount(snapshot.center, snapshot.planned * (later & ~unreleased), len(names))
    in_pool = np.bincount(snapshot.center, snapshot.planned * unreleased, len(names))
    for i, name in enumerate(names):
        work[name].coming_hours, work[name].unreleased_hours = float(coming[i]), float(in_pool[i])
    return work
