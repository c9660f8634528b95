"""What a forecaster may know: the open orders at one instant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from math import inf, isnan
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from duecast.shop.clock import to_moment
from duecast.shop.jobs import IN_POOL as IN_POOL
from duecast.shop.jobs import RUNNING as RUNNING
from duecast.shop.jobs import WAITING as WAITING
from duecast.shop.jobs import Alternative, Begun, Job, Step, line_key, step_columns, steps_at
from duecast.shop.load import load_share
from duecast.shop.shop import Shop

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_LEFT_WHEN_OVERRUN = 0.1  # Of the planned hours, on a step that has used them all and is not finished.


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
    alongside: dict[int, tuple[Begun, ...]] | None = None  # By job.

    @classmethod
    def of(cls, shop: Shop, now: float, jobs: Iterable[Job]) -> "Snapshot":
        """The snapshot of these jobs."""
        ordered = sorted(jobs, key=lambda job: (job.arrival, len(job.order), job.order))  # "J9" before "J10".
        steps = (step for job in ordered for step in job.steps)
        waiting = {i: job.needs for i, job in enumerate(ordered) if job.needs}
        rows = rows_by_key([job.order for job in ordered], [job.line for job in ordered]) if waiting else {}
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
            alongside={i: job.alongside for i, job in enumerate(ordered) if job.alongside},
        )

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """The rows of each order, and the row of each line's `key`."""
        return rows_by_key(self.orders, self.lines or [None] * len(self.orders))

    @classmethod
    def of_loads(cls, shop: Shop, now: float, loads: Loads) -> "Snapshot":
        """A snapshot that shows no jobs, for forecasters that read only the loads."""
        snapshot = object.__new__(cls)  # Millions are made in a study, so the columns are left unset.
        vars(snapshot).update(shop=shop, now=now, loads=loads)
        return snapshot

    def job(self, i: int) -> Job:
        """The job in this row."""
        rows = slice(self.first[i], self.first[i + 1])
        dates = None if self.not_before is None else self.not_before[rows]
        steps = dated_steps(self.shop, self.center[rows], self.planned[rows], dates)
        if alternatives := self.alternatives:
            numbered = enumerate(steps, rows.start)
            steps = tuple([replace(step, alternatives=alternatives.get(row, ())) for row, step in numbered])
        promised = float(self.promised[i])
        return Job(
            order=self.orders[i],
            steps=steps,
            arrival=float(self.arrival[i]),
            promised=None if isnan(promised) else promised,
            priority=float(self.priority[i]),
            stage=int(self.stage[i]),
            held=bool(self.held[i]),
            since=float(self.since[i]),
            step=int(self.step[i]),
            worked=float(self.worked[i]),
            rush=self.rush is not None and bool(self.rush[i]),
            needs=tuple(map(self._key, self.needs.get(i, ()))) if self.needs else (),
            line=self.lines[i] if self.lines else None,
            alongside=self.alongside.get(i, ()) if self.alongside else (),
        )

    def _key(self, i: int) -> str:
        return line_key(self.orders[i], self.lines[i] if self.lines else None)

    @cached_property
    def finished(self) -> NDArray[np.bool_]:
        """For each job, whether it has no step left."""
        return self.first[:-1] + self.step >= self.first[1:]

    @cached_property
    def begun_steps(self) -> Ints:
        """The unfinished steps on which work has begun. They wait for no date, and stay where they are."""
        begun = ((self.stage == RUNNING) | (self.worked > 0)) & ~self.finished
        return (self.first[:-1] + self.step)[begun]

    @cached_property
    def worked_alongside(self) -> dict[int, float]:
        """By step that was begun ahead of its turn: the working hours spent on it so far."""
        worked = {}
        for i, later in (self.alongside or {}).items():
            for position, hours, since in later:
                row = int(self.first[i]) + position
                if since is not None and since < self.now:
                    hours += self.shop.timetables[self.center[row]].worked(since, self.now)
                worked[row] = max(hours, 0.0)
        return worked

    @cached_property
    def dates_to_wait_for(self) -> Floats:
        """`not_before` for each step, without the dates of those that have begun."""
        if self.not_before is None:
            return np.full(len(self.center), -inf)
        dates = self.not_before.copy()
        dates[self.begun_steps] = -inf
        return dates

    @cached_property
    def missing(self) -> dict[int, list[int]]:
        """The unfinished components of each job that has some, and has not begun without them."""
        missing = {}
        for i, components in (self.needs or {}).items():
            begun = self.step[i] > 0 or self.stage[i] == RUNNING or self.worked[i] > 0
            unfinished = [row for row in components if not self.finished[row]]
            if unfinished and not begun:
                missing[i] = unfinished
        return missing

    @cached_property
    def stuck(self) -> NDArray[np.bool_]:
        """For each job, whether it is held, or lacks a component that is held or in a cycle, at any depth."""
        if not self.missing:
            return self.held
        stuck = self.held.copy()
        stuck[list(self.missing)] = True
        freed = True
        while freed:
            freed = False
            for i, components in self.missing.items():
                if stuck[i] and not self.held[i] and not stuck[components].any():
                    stuck[i], freed = False, True
        return stuck

    @cached_property
    def owner(self) -> Ints:
        """For each step, the index of its order."""
        return np.repeat(np.arange(len(self.arrival)), self.first[1:] - self.first[:-1])

    @cached_property
    def position(self) -> Ints:
        """For each step, its place in the routing, from 0."""
        return np.arange(len(self.center)) - self.first[self.owner]

    def hours_left(self, among: NDArray[np.bool_]) -> Floats:
        """Each step's planned hours, less the work done ahead of its turn, or on these jobs' present step."""
        begun = ((self.worked > 0) & among).nonzero()[0]
        if not (len(begun) or self.alongside):
            return self.planned
        ahead = self.worked_alongside
        steps = np.array([*(self.first[begun] + self.step[begun]), *ahead], np.int64)
        hours, worked = self.planned.copy(), np.array([*self.worked[begun], *ahead.values()])
        ratios = np.array([center.actual_ratio for center in self.shop.work_centers.values()])
        done = worked / ratios[self.center[steps]]
        hours[steps] = np.where(done < hours[steps], hours[steps] - done, _LEFT_WHEN_OVERRUN * hours[steps])
        return hours

    @cached_property
    def loads(self) -> Loads:
        """The load of the unfinished steps at each center."""
        left = self.planned * (self.position >= self.step[self.owner])
        share = load_share(left, self.position, self.shop.release.corrected)
        count = len(self.shop.names)
        released = self.stage[self.owner] != IN_POOL
        both = np.bincount(self.center + count * released, share, 2 * count).astype(np.float64)
        return Loads(both[:count], both[count:])


def dated_steps(shop: Shop, center: Ints, planned: Floats, not_before: Floats | None) -> tuple[Step, ...]:
    """The steps that these columns describe."""
    steps = steps_at(shop, center.tolist(), planned.tolist())
    dates = [] if not_before is None else not_before.tolist()
    if max(dates, default=-inf) == -inf:
        return steps
    moments = [None if date == -inf else to_moment(date) for date in dates]
    return tuple([replace(step, not_before=moment) for step, moment in zip(steps, moments, strict=True)])


def rows_by_key(orders: Sequence[str], lines: Sequence[str | None]) -> dict[str, list[int]]:
    """The rows of each of these orders, and the row of each line's `key`."""
    rows: dict[str, list[int]] = {}
    for row, (order, line) in enumerate(zip(orders, lines, strict=True)):
        for key in {order, line_key(order, line)}:
            rows.setdefault(key, []).append(row)
    return rows
