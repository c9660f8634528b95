"""What a forecaster may know: the open orders at one instant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duecast.shop.jobs import IN_POOL as IN_POOL
from duecast.shop.jobs import RUNNING as RUNNING
from duecast.shop.jobs import WAITING as WAITING
from duecast.shop.jobs import Alternative, Job, line_key, step_columns, steps_at
from duecast.shop.load import load_share
from duecast.shop.shop import Shop

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Loads(NamedTuple):
    """Hours of load per work center."""

    pool: Floats
    shop: Floats


@dataclass(frozen=True)
class Snapshot:
    """The open jobs as columns, oldest first. Order i's routing is `center[first[i]:first[i + 1]]`."""

    shop: Shop
    now: float
    orders: Sequence[str]
    arrival: Floats
    priority: Floats
    promised: Floats  # NaN where the order has no date at all.
    stage: Ints
    held: NDArray[np.bool_]
    since: Floats
    step: Ints
    worked: Floats
    first: Ints
    center: Ints
    planned: Floats
    # Each of these may be None where no job has any.
    not_before: Floats | None = None  # By step; -inf where there is no such date.
    rush: NDArray[np.bool_] | None = None
    alternatives: dict[int, tuple[Alternative, ...]] | None = None  # By step.
    needs: dict[int, tuple[int, ...]] | None = None  # By job: the rows of the open jobs that it waits for.
    lines: Sequence[str | None] | None = None  # By job. The lines of one order share its name in `orders`.

    @classmethod
    def of(cls, shop: Shop, now: float, jobs: Iterable[Job]) -> "Snapshot":
        """The snapshot of these jobs."""
        ordered = sorted(jobs, key=lambda job: (job.arrival, len(job.order), job.order))  # "J9" before "J10".
        steps = (step for job in ordered for step in job.steps)
        waiting = {i: job.needs for i, job in enumerate(ordered) if job.needs}
        rows = _rows_by_key([job.order for job in ordered], [job.line for job in ordered]) if waiting else {}
        return cls(
            shop=shop,
            now=now,
            orders=tuple([job.order for job in ordered]),
            arrival=np.array([job.arrival for job in ordered], np.float64),
            priority=np.array([job.priority for job in ordered], np.float64),
            promised=np.array([job.promised for job in ordered], np.float64),  # None becomes NaN.
            stage=np.array([job.stage for job in ordered], np.int64),
            held=np.array([job.held for job in ordered], np.bool_),
            since=np.array([job.since for job in ordered], np.float64),
            step=np.array([job.step for job in ordered], np.int64),
            worked=np.array([job.worked for job in ordered], np.float64),
            first=np.array(list(accumulate((len(job.steps) for job in ordered), initial=0)), np.int64),
            **step_columns(shop, ordered),
            rush=np.array([job.rush for job in ordered], np.bool_),
            alternatives={i: step.alternatives for i, step in enumerate(steps) if step.alternatives},
            needs={i: tuple(row for key in keys for row in rows.get(key, ())) for i, keys in waiting.items()},
            lines=tuple([job.line for job in ordered]),
        )

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """The rows of each order, and the row of each line's `key`."""
        return _rows_by_key(self.orders, self.lines or [None] * len(self.orders))

    @classmethod
    def of_loads(cls, shop: Shop, now: float, loads: Loads) -> "Snapshot":
        """A snapshot that shows no jobs, for forecasters that read only the loads."""
        snapshot = object.__new__(cls)  # Millions are made in a study, so the columns are left unset.
        vars(snapshot).update(shop=shop, now=now, loads=loads)
        return snapshot

    def job(self, i: int) -> Job:
        """The job in this row."""
        steps = slice(self.first[i], self.first[i + 1])
        promised = float(self.promised[i])
        return Job(
            order=self.orders[i],
            steps=steps_at(self.shop, self.center[steps].tolist(), self.planned[steps].tolist()),
            arrival=float(self.arrival[i]),
            promised=None if isnan(promised) else promised,
            priority=float(self.priority[i]),
            stage=int(self.stage[i]),
            held=bool(self.held[i]),
            since=float(self.since[i]),
            step=int(self.step[i]),
            worked=float(self.worked[i]),
        )

    @cached_property
    def owner(self) -> Ints:
        """For each step, the index of its order."""
        return np.repeat(np.arange(len(self.arrival)), self.first[1:] - self.first[:-1])

    @cached_property
    def position(self) -> Ints:
        """For each step, its place in the routing, from 0."""
        return np.arange(len(self.center)) - self.first[self.owner]

    @cached_property
    def loads(self) -> Loads:
        """The load of the unfinished steps at each center."""
        left = self.planned * (self.position >= self.step[self.owner])
        share = load_share(left, self.position, self.shop.release.corrected)
        count = len(self.shop.names)
        released = self.stage[self.owner] != IN_POOL
        both = np.bincount(self.center + count * released, share, 2 * count).astype(np.float64)
        return Loads(both[:count], both[count:])


def _rows_by_key(orders: Sequence[str], lines: Sequence[str | None]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, (order, line) in enumerate(zip(orders, lines, strict=True)):
        for key in {order, line_key(order, line)}:
            rows.setdefault(key, []).append(row)
    return rows
