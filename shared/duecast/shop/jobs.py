"""A step of a routing, and a job: an order as the engines and the forecasters see it."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from math import inf, nan
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.clock import to_hours
from duecast.shop.settings import Hours, Name
from duecast.shop.shop import Shop

Number = Annotated[int, Meta(ge=0, le=10**9)]

# A job's stage. One that is held keeps its load, but does not move.
IN_POOL, WAITING, RUNNING = 0, 1, 2


class Alternative(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """Another work center that can do a step, and its planned hours there."""

    work_center: Name
    hours: Hours


class Step(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """One step of a routing. It has planned `hours`, or else `setup` hours and `minutes_per_piece`."""

    work_center: Name
    hours: Hours | None = None
    operation: Number | None = None  # Its number in the MES.
    setup: Hours | None = None
    minutes_per_piece: Annotated[float, Meta(ge=0, le=60 * limits.STEP_HOURS)] | None = None
    not_before: Annotated[datetime, Meta(tz=True)] | None = None  # For material, a drawing or a tool.
    alternatives: Annotated[tuple[Alternative, ...], Meta(max_length=limits.ALTERNATIVES)] = ()

    @property
    def planned(self) -> float:
        """The planned hours of a step that has been `sized`."""
        return self.hours or 0.0

    def sized(self, quantity: float | None) -> "Step":
        """The step with its `hours` for this many pieces."""
        if self.hours is not None:
            return self
        hours = (self.setup or 0.0) + (quantity or 0.0) * (self.minutes_per_piece or 0.0) / 60
        return replace(self, hours=min(hours, float(limits.STEP_HOURS)))

    def respelled(self, shop: Shop) -> "Step":
        """The step with its work centers spelled as the shop spells them."""
        others = tuple(Alternative(shop.spelling(one.work_center), one.hours) for one in self.alternatives)
        return replace(self, work_center=shop.spelling(self.work_center), alternatives=others)

    def work_centers(self) -> list[str]:
        """Its own center, and then its alternatives."""
        return [self.work_center, *(other.work_center for other in self.alternatives)]


Steps = Annotated[tuple[Step, ...], Meta(min_length=1, max_length=limits.ROUTING_STEPS)]


class Begun(NamedTuple):
    """Work on a later step, which began before the job's first unfinished step was over."""

    step: int  # From 0.
    worked: float  # Working hours spent on it: up to `running_since`, if it has that.
    running_since: float | None = None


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
    rush: bool = False  # It goes before every job that is not rushed.
    needs: tuple[str, ...] = ()  # The orders, or the `key`s of the lines, that must be complete first.
    line: str | None = None  # Its name, where its order has several lines.
    # Only of one that is forecast, for the forecasters that learn from history:
    customer: str | None = None
    part: str | None = None
    quantity: float | None = None
    alongside: tuple[Begun, ...] = ()  # Of one that is open.

    @property
    def key(self) -> str:
        """What tells it from the other lines of its order."""
        return line_key(self.order, self.line)

    @property
    def planned(self) -> tuple[float, ...]:
        """The planned hours of each step."""
        return tuple([step.planned for step in self.steps])

    def centers(self, shop: Shop) -> tuple[int, ...]:
        """Each step's work center, as an index into `shop.names`."""
        index = shop.index
        return tuple([index[step.work_center] for step in self.steps])


def line_key(order: str, line: str | None) -> str:
    """The `key` of this line of an order."""
    return order if line is None else f"{order}\x1f{line}"


def is_line_key(name: str) -> bool:
    return "\x1f" in name


def steps_at(shop: Shop, centers: Iterable[int], planned: Iterable[float]) -> tuple[Step, ...]:
    """The steps with these planned hours, at the centers with these indices."""
    names = shop.names
    return tuple([Step(names[center], hours) for center, hours in zip(centers, planned, strict=True)])


def step_columns(shop: Shop, jobs: Sequence[Job]) -> dict[str, NDArray]:
    """The steps of these jobs as arrays, named as the fields of a snapshot and of the kernel's steps."""
    steps, index = [step for job in jobs for step in job.steps], shop.index
    return {
        "center": np.array([index[step.work_center] for step in steps], np.int64),
        "planned": np.array([step.planned for step in steps], np.float64),
        "not_before": np.array([to_hours(s.not_before) if s.not_before else -inf for s in steps], np.float64),
    }


def check_job(shop: Shop, job: Job) -> None:
    """Raise `DuecastError` unless the shop can play this job."""
    if not job.steps:
        raise DuecastError(f"order {job.order!r} needs at least one step, each with a work center and hours")
    for step in job.steps:
        if any(name not in shop.index for name in step.work_centers()):
            raise DuecastError(f"order {job.order!r} names a work center that the shop does not have")
        if step.hours is None or not 0 <= step.hours < inf:
            raise DuecastError(f"order {job.order!r} has planned hours that are negative or not finite")
    if job.requested is not None and not -inf < job.requested < inf:
        raise DuecastError(f"order {job.order!r} has a requested date that is not finite")
