"""A step of a routing, and a job: an order as the engines and the forecasters see it."""

from collections.abc import Iterable, Sequence
from math import inf, nan
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.settings import Hours, Name
from duecast.shop.shop import Shop

Number = Annotated[int, Meta(ge=0, le=10**9)]

# A job's stage. One that is held keeps its load, but does not move.
IN_POOL, WAITING, RUNNING = 0, 1, 2


class Step(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """One step of a routing, with its planned hours and, where the MES has one, its operation number."""

    work_center: Name
    hours: Hours
    operation: Number | None = None


Steps = Annotated[tuple[Step, ...], Meta(min_length=1, max_length=limits.ROUTING_STEPS)]


class Job(NamedTuple):
    """An order's routing, its dates and how far it has got, in model time.

    The first four fields describe an order that has yet to enter the shop.
    A `Snapshot` is many jobs as arrays.
    """

    order: str
    steps: tuple[Step, ...]  # The whole routing, finished steps too.
    requested: float | None = None
    arrival: float = -inf  # One that is forecast arrives no earlier than the snapshot's instant.
    promised: float | None = None  # The date after which it is tardy.
    priority: float = nan  # The date that sets its place in the pool and the queues.
    stage: int = IN_POOL
    held: bool = False
    since: float = 0.0  # When it arrived, was released, finished its last operation, or started this one.
    step: int = 0  # The first unfinished step, from 0.
    worked: float = 0.0  # Working hours already spent on that step.

    @property
    def planned(self) -> tuple[float, ...]:
        """The planned hours of each step."""
        return tuple([step.hours for step in self.steps])

    def centers(self, shop: Shop) -> tuple[int, ...]:
        """Each step's work center, as an index into `shop.names`."""
        index = shop.index
        return tuple([index[step.work_center] for step in self.steps])


def steps_at(shop: Shop, centers: Iterable[int], planned: Iterable[float]) -> tuple[Step, ...]:
    """The steps with these planned hours, at the centers with these indices."""
    names = shop.names
    return tuple([Step(names[center], hours) for center, hours in zip(centers, planned, strict=True)])


def step_columns(shop: Shop, jobs: Sequence[Job]) -> dict[str, NDArray]:
    """The steps of these jobs as arrays, named as the fields of a snapshot and of the kernel's steps."""
    steps, index = [step for job in jobs for step in job.steps], shop.index
    return {
        "center": np.array([index[step.work_center] for step in steps], np.int64),
        "planned": np.array([step.hours for step in steps], np.float64),
    }


def check_job(shop: Shop, job: Job) -> None:
    """Raise `DuecastError` unless the shop can play this job."""
    if not job.steps:
        raise DuecastError(f"order {job.order!r} needs at least one step, each with a work center and hours")
    for step in job.steps:
        if step.work_center not in shop.index:
            raise DuecastError(f"order {job.order!r} names a work center that the shop does not have")
        if not 0 <= step.hours < inf:
            raise DuecastError(f"order {job.order!r} has planned hours that are negative or not finite")
    if job.requested is not None and not -inf < job.requested < inf:
        raise DuecastError(f"order {job.order!r} has a requested date that is not finite")
