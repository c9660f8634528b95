"""Play a shop forward from a snapshot, many times over, in the compiled engine."""

from dataclasses import dataclass
from math import isfinite

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.jobs import Job, Step, check_job, step_columns
from duecast.shop.paper import paper_shop
from duecast.shop.rules import on_tick
from duecast.shop.snapshot import IN_POOL, RUNNING, Floats, Snapshot
from duecast.simulation.compiled.kernel import memory, state
from duecast.simulation.compiled.kernel.entry import execute
from duecast.simulation.cores import cores, thread_pool
from duecast.simulation.streams import stream_seed

HORIZON = 3 * memory.YEAR
_FEWEST = 20  # A future is cut once it has used this part of a quote's effort.
_LEFT_WHEN_OVERRUN = 0.1  # Of the planned hours, on a step that has used them all and is not finished.
_MOST_NEW_STEPS = 200_000  # Bounds the memory of a future.
_STEPS_PER_THREAD = 2_500  # Less work than this is not worth waking a thread for.


@dataclass(frozen=True)
class Futures:
    """One row per future, in model time. In a future that was cut, what was not over has the cut's time."""

    completion: Floats  # Of the request; NaN without one.
    cut: NDArray[np.bool_]
    released: Floats
    ready: Floats  # By step of the request: when it joined the queue,
    start: Floats  # when work began,
    end: Floats  # and when it ended.
    blocked: Floats  # By center: the hours that its norm kept the request in the pool.
    others: Floats  # By order of the snapshot, if asked for: its completion; infinite if it is held.
    operations: int  # The effort, as `limits.OPERATIONS_PER_QUOTE` counts it.

    @property
    def count(self) -> int:
        """Fewer than were asked for, where the bound on effort was reached."""
        return len(self.cut)


def play_futures(
    snapshot: Snapshot,
    request: Job | None,
    *,
    futures: int,
    seed: int,
    priority: ArrayLike | None = None,
    open_orders: bool = False,
    horizon: float = HORIZON,
    effort: int = limits.OPERATIONS_PER_QUOTE,
    threads: int | None = None,
) -> Futures:
    """Play until the request is complete, and with `open_orders` or no request, every open order too.

    The seed and a future's number set its new arrivals, actual times, delays and rework: they are the
    same with and without the request, and at any `priority`, which is one date or one per future.
    A future that has not ended `horizon` hours from now is cut. None begins after `effort` operations.
    """
    if not 1 <= futures <= limits.FUTURES:
        raise DuecastError(f"the number of futures must be from 1 to {limits.FUTURES:,}, not {futures}")
    _check(snapshot)
    effort = min(effort, limits.OPERATIONS_PER_QUOTE)
    open_orders = open_orders or request is None
    results = memory.allocate_results(
        futures,
        steps=len(request.steps) if request else 0,
        gates=len(snapshot.shop.names) + 1,
        others=len(snapshot.arrival) if open_orders else 0,
    )
    if request:
        check_job(snapshot.shop, request)
        results.outcomes["priority"] = _priority(snapshot, request, priority)
    else:
        memory.fill(results.outcomes, completion=np.nan, released=np.nan)
    if request or len(snapshot.arrival):
        _Forecast(snapshot, request, seed, open_orders, horizon, effort, results).play(threads)
    return _within_effort(results, effort)


def _within_effort(results: state.Results, effort: int) -> Futures:
    """The futures up to the one that used up the effort. Other threads may have played later ones."""
    spent = results.outcomes["effort"].cumsum()
    count = min(len(spent), int(spent.searchsorted(effort)) + 1)
    outcomes, step_times = results.outcomes[:count], results.step_times[:count]
    return Futures(
        completion=outcomes["completion"],
        cut=outcomes["cut"],
        released=outcomes["released"],
        ready=step_times["ready"],
        start=step_times["start"],
        end=step_times["end"],
        blocked=results.blocked[:count, :-1],  # The last gate is the total load's, and no center's.
        others=results.others[:count],
        operations=int(spent[count - 1]),
    )


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    play_futures(Snapshot.of(paper_shop(), 0.0, []), Job("first", (Step("M1", 1.0),)), futures=1, seed=0)


def _check(snapshot: Snapshot) -> None:
    """Refuse a snapshot with a wrong index or time, since the kernel checks neither."""
    times = snapshot.arrival, snapshot.priority, snapshot.since, snapshot.worked, snapshot.planned
    if not isfinite(snapshot.now + np.concatenate(times).sum()):
        raise DuecastError("the snapshot has a time that is not finite")
    if len(snapshot.center) and not 0 <= snapshot.center.min() <= snapshot.center.max() < len(
        snapshot.shop.names
    ):
        raise DuecastError("the snapshot names a work center that its shop does not have")


def _priority(snapshot: Snapshot, request: Job, priority: ArrayLike | None) -> ArrayLike:
    """The date that the rules go by for the request: the one given, or else the shop's."""
    if priority is None:
        priority = snapshot.shop.priority(max(snapshot.now, request.arrival), request.requested, None)
    if not np.isfinite(priority).all():
        raise DuecastError(f"order {request.order!r} has no finite date to take its priority from")
    return priority


def _hours_left(snapshot: Snapshot) -> Floats:
    """Each step's planned hours, less what was done on one that has been begun and now waits."""
    paused = np.flatnonzero((snapshot.worked > 0) & (snapshot.stage != RUNNING))
    if not len(paused):
        return snapshot.planned
    hours, steps = snapshot.planned.copy(), snapshot.first[paused] + snapshot.step[paused]
    ratios = np.array([center.actual_ratio for center in snapshot.shop.work_centers.values()])
    done = snapshot.worked[paused] / ratios[snapshot.center[steps]]
    hours[steps] = np.where(done < hours[steps], hours[steps] - done, _LEFT_WHEN_OVERRUN * hours[steps])
    return hours


@dataclass
class _Forecast:
    """One call of `play_futures`, which threads share."""

    snapshot: Snapshot
    request: Job | None
    seed: int
    open_orders: bool
    horizon: float
    effort: int
    results: state.Results

    def play(self, threads: int | None) -> None:
        """Fill the results, by default with as many threads as the work is worth."""
        futures = len(self.results.outcomes)
        if threads is None:
            threads = futures * (len(self.snapshot.center) + 10) // _STEPS_PER_THREAD
            threads = min(threads, cores()) if threads > 1 else 1
        threads = min(threads, futures)
        others = [thread_pool().submit(self._play_share, first, threads) for first in range(1, threads)]
        self._play_share(0, threads)
        for first, other in enumerate(others, 1):
            if other.cancel():  # On a busy machine it may not even have begun.
                self._play_share(first, threads)
            else:
                other.result()

    def _play_share(self, future: int, stride: int) -> None:
        """Every `stride`th future from this one on. One that runs out of room starts again with more."""
        most = _MOST_NEW_STEPS + 4 * len(self.snapshot.center)
        room = min(most, 1_000 + 2 * len(self.snapshot.center))
        while True:
            s = self._set_up(room)
            run = s.run[0]
            memory.fill(run, future=future, future_stride=stride, may_grow=room < most)
            if execute(s, state.FUTURES) != state.FULL:
                return
            future, room = int(run["future"]), min(most, 8 * room)

    def _set_up(self, room: int) -> state.State:
        """The kernel's memory, with the snapshot, the request and room for so many new steps."""
        snapshot, request = self.snapshot, self.request
        now, count, used = on_tick(snapshot.now), len(snapshot.arrival), len(snapshot.center)
        given, steps = (count + 1, used + len(request.steps)) if request else (count, used)
        shop = memory.tables(snapshot.shop, now, now + self.horizon)
        s = memory.allocate(shop, given + room, steps + room)._replace(results=self.results)
        rows = s.orders[:count]
        for column in ("arrival", "priority", "stage", "held", "step", "worked"):
            rows[column] = getattr(snapshot, column)
        memory.fill(rows, given_since=snapshot.since, first=snapshot.first[:-1], end=snapshot.first[1:])
        memory.fill(s.steps[:used], center=snapshot.center, planned=_hours_left(snapshot))
        if request:
            arrival = on_tick(max(snapshot.now, request.arrival))
            memory.fill(
                s.orders[count],
                arrival=arrival,
                given_since=arrival,
                stage=IN_POOL,
                held=False,
                step=0,
                first=used,
                end=steps,
            )
            memory.fill(s.steps[used:steps], **step_columns(snapshot.shop, [request]))
        most_effort = limits.OPERATIONS_PER_QUOTE // _FEWEST
        memory.fill(
            s.run[0],
            origin=now,
            until=on_tick(now + self.horizon),
            given=given,
            request=count if request else state.NONE,
            first_awaited=0 if self.open_orders else count,
            future_stream=stream_seed(self.seed, "futures"),
            most_effort=most_effort,
            # Where futures do not end even in years, playing many of them would only keep the caller waiting.
            cut_effort=most_effort if self.horizon >= HORIZON else 0,
            total_effort=self.effort,
        )
        return s
