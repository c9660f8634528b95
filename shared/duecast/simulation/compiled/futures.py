"""Play a shop forward from a snapshot, many times over, in the compiled engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import isfinite, isnan

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.jobs import Job, Step, check_job, step_columns
from duecast.shop.paper import paper_shop
from duecast.shop.rules import RUSH, on_tick
from duecast.shop.snapshot import IN_POOL, RUNNING, Floats, Ints, Snapshot
from duecast.simulation.compiled.kernel import memory, state
from duecast.simulation.compiled.kernel.entry import execute
from duecast.simulation.compiled.linking import Linking, alternatives_of, needs_of
from duecast.simulation.cores import cores, thread_pool
from duecast.simulation.streams import stream_seed

HORIZON = 3 * memory.YEAR
FIRST_FUTURES = 40  # After which `play_futures` may find that it has enough.
_FEWEST = 20  # A future is cut once it has used this part of a quote's effort.
_MOST_NEW_STEPS = 200_000  # Bounds the memory of a future.
_STEPS_PER_THREAD = 2_500  # Less work than this is not worth waking a thread for.


@dataclass(frozen=True)
class Futures:
    """One row per future, in model time. In a future that was cut, what was not over has the cut's time."""

    completion: Floats  # Of the request's last line to end; NaN without a request.
    cut: NDArray[np.bool_]
    released: Floats  # When its first line left the pool.
    ready: Floats  # By step of the request, line after line: when it joined the queue,
    start: Floats  # when work began,
    end: Floats  # and when it ended.
    blocked: Floats  # By center: the hours that its norm kept the request's lines in the pool, added up.
    others: Floats  # By order of the snapshot, if asked for: its completion; infinite if it is `stuck`.
    operations: int  # The effort, as `limits.OPERATIONS_PER_QUOTE` counts it.
    step_times: state.Records = field(default=None, repr=False)  # All of `state.STEP_TIMES`, by step.
    line_starts: Sequence[int] = ()  # The place of each line's first step.

    @property
    def line_completion(self) -> Floats:
        """By line of the request: when it was complete."""
        return self.step_times["completion"][:, list(self.line_starts)]

    @property
    def center(self) -> Ints:
        """By step of the request: the work center at which it ran, or else its own."""
        return self.step_times["center"]

    @property
    def count(self) -> int:
        """Fewer than were asked for, where the bound on effort was reached."""
        return len(self.cut)


def play_futures(
    snapshot: Snapshot,
    request: Job | Sequence[Job] | None,
    *,
    futures: int,
    seed: int,
    priority: ArrayLike | None = None,
    open_orders: bool = False,
    horizon: float = HORIZON,
    effort: int = limits.OPERATIONS_PER_QUOTE,
    threads: int | None = None,
    enough: Callable[[Floats], int] | None = None,
    skip: int = 0,
) -> Futures:
    """Play until the request is complete, and with `open_orders` or no request, every open order too.

    A request is one job, or the lines of an enquiry. `priority` is for those that have none of their own.
    The seed and a future's number set its new arrivals, actual times, delays and rework: they are the
    same with and without the request, and at any `priority`, which is one date or one per future.
    A future that has not ended `horizon` hours from now is cut. None begins after `effort` operations.
    `enough` is shown the request's completions in the first futures, and says how many it needs in all.
    `skip` leaves out so many of the first `futures`, for a caller that has them already.
    """
    if not 0 <= skip < futures <= limits.FUTURES:
        raise DuecastError(f"the number of futures must be from 1 to {limits.FUTURES:,}, not {futures}")
    _check(snapshot)
    effort = min(effort, limits.OPERATIONS_PER_QUOTE)
    lines = [request] if isinstance(request, Job) else list(request or ())
    line_starts, steps = [], 0
    for line in lines:
        check_job(snapshot.shop, line)
        line_starts.append(steps)
        steps += len(line.steps)
    open_orders = open_orders or not lines
    results = memory.allocate_results(
        futures,
        steps=steps,
        gates=len(snapshot.shop.names) + 1,
        others=len(snapshot.arrival) if open_orders else 0,
    )
    if not lines:
        memory.fill(results.outcomes, completion=np.nan, released=np.nan)
    elif priority is None:
        lines = [_with_priority(snapshot, line) for line in lines]
    elif np.isfinite(priority).all():
        results.outcomes["priority"] = priority
    else:
        raise DuecastError(f"order {lines[0].order!r} has no finite date to take its priority from")
    if lines or len(snapshot.arrival):
        forecast, first = _Forecast(snapshot, lines, seed, open_orders, horizon, effort, results), skip
        if enough and not skip and futures > FIRST_FUTURES:
            first = FIRST_FUTURES
            forecast.play(0, first, threads)
            so_far = results.outcomes[:first]
            if so_far["effort"].sum() < effort and not so_far["cut"].any():
                futures = min(max(enough(so_far["completion"]), first), futures)
        forecast.play(first, futures, threads)
        results = forecast.results
    if skip:
        results = state.Results(*(rows[skip:] for rows in results))
    return _within_effort(results, effort, line_starts)


def _within_effort(results: state.Results, effort: int, line_starts: Sequence[int]) -> Futures:
    """The futures up to the one that used up the effort. Other threads may have played later ones."""
    spent = np.add.accumulate(results.outcomes["effort"])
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
        step_times=step_times,
        line_starts=line_starts,
    )


def warm_up() -> None:
    """Compile the kernel, or load it from the cache."""
    play_futures(Snapshot.of(paper_shop(), 0.0, []), Job("first", (Step("M1", 1.0),)), futures=1, seed=0)


def play_open_steps(snapshot: Snapshot, *, futures: int, seed: int, effort: int) -> state.Records:
    """The `state.STEP_TIMES` of the snapshot's own steps, in the same futures as `play_futures` has.

    A start or an end that did not come in a future has the time at which that future ended.
    """
    _check(snapshot)
    gates = len(snapshot.shop.names) + 1
    results = memory.allocate_results(futures, steps=len(snapshot.center), gates=gates, others=0)
    if len(snapshot.arrival):
        _Forecast(snapshot, [], seed, True, HORIZON, effort, results, times_all=True).play(0, futures, 1)
    return _within_effort(results, effort, ()).step_times


def _check(snapshot: Snapshot) -> None:
    """Refuse a snapshot with a wrong index or time, since the kernel checks neither."""
    times = snapshot.arrival, snapshot.priority, snapshot.since, snapshot.worked, snapshot.planned
    if not isfinite(snapshot.now + np.concatenate(times).sum()):
        raise DuecastError("the snapshot has a time that is not finite")
    if len(snapshot.center) and not 0 <= snapshot.center.min() <= snapshot.center.max() < len(
        snapshot.shop.names
    ):
        raise DuecastError("the snapshot names a work center that its shop does not have")
    if snapshot.alternatives:
        others = (other.work_center for step in snapshot.alternatives.values() for other in step)
        snapshot.shop.check_centers(others)


def _with_priority(snapshot: Snapshot, line: Job) -> Job:
    """The line with the date that the rules go by: its own, or else the shop's."""
    priority = line.priority
    if isnan(priority):
        priority = snapshot.shop.priority(max(snapshot.now, line.arrival), line.requested, None)
    if not isfinite(priority):
        raise DuecastError(f"order {line.order!r} has no finite date to take its priority from")
    return line._replace(priority=priority)


def _linking(snapshot: Snapshot, lines: Sequence[Job], planned: Floats) -> Linking | None:
    """The alternatives and components that still count; None if there are none."""
    count, used = len(snapshot.arrival), len(snapshot.center)
    alternatives, needs = alternatives_of(lines, used), snapshot.missing
    if snapshot.alternatives:
        begun = set(snapshot.begun_steps.tolist())
        alternatives = {
            i: others for i, others in snapshot.alternatives.items() if i not in begun
        } | alternatives
    if any(line.needs for line in lines):
        finished = set(np.flatnonzero(snapshot.finished).tolist())
        of_lines = needs_of(lines, snapshot.rows, count)
        needs = needs | {
            line: [row for row in rows if row not in finished] for line, rows in of_lines.items()
        }
    if not (alternatives or needs):
        return None
    own = step_columns(snapshot.shop, lines)
    center, planned = np.append(snapshot.center, own["center"]), np.append(planned, own["planned"])
    return Linking(snapshot.shop, center, planned, alternatives, needs)


@dataclass
class _Forecast:
    """One call of `play_futures`, which threads share."""

    snapshot: Snapshot
    lines: Sequence[Job]
    seed: int
    open_orders: bool
    horizon: float
    effort: int
    results: state.Results
    times_all: bool = False  # The snapshot's steps are timed, as those of a request are.

    def __post_init__(self) -> None:
        self._all_results = self.results
        self._planned = self.snapshot.hours_left(self.snapshot.stage != RUNNING)  # The kernel does the rest.
        self._linking = _linking(self.snapshot, self.lines, self._planned)

    def play(self, first: int, end: int, threads: int | None) -> None:
        """Play these futures and keep no later ones, by default on as many threads as the work is worth."""
        self.results, futures = state.Results(*(rows[:end] for rows in self._all_results)), end - first
        if threads is None:
            threads = futures * (len(self.snapshot.center) + 10) // _STEPS_PER_THREAD
            threads = min(threads, cores()) if threads > 1 else 1
        starts = range(first, first + min(threads, futures))
        others = {start: thread_pool().submit(self._play_share, start, len(starts)) for start in starts[1:]}
        if starts:
            self._play_share(first, len(starts))
        for start, other in others.items():
            if other.cancel():  # On a busy machine it may not even have begun.
                self._play_share(start, len(starts))
            else:
                other.result()

    def _play_share(self, future: int, stride: int) -> None:
        """Every `stride`th future from this one on. One that runs out of room starts again with more."""
        most = _MOST_NEW_STEPS + 4 * len(self.snapshot.center)
        room = min(most, 1_000 + 2 * len(self.snapshot.center))
        while True:
            s = self._set_up(room)
            memory.fill(s.run, future=future, future_stride=stride, may_grow=room < most)
            if execute(s, state.FUTURES) != state.FULL:
                return
            future, room = int(s.run["future"][0]), min(most, 8 * room)

    def _set_up(self, room: int) -> state.State:
        """The kernel's memory, with the snapshot, the request and room for so many new steps."""
        snapshot, linking = self.snapshot, self._linking
        now, count, used = on_tick(snapshot.now), len(snapshot.arrival), len(snapshot.center)
        given, steps = count + len(self.lines), used + sum(len(line.steps) for line in self.lines)
        shop = memory.tables(snapshot.shop, now, now + self.horizon)
        linked = {"options": linking.options, "links": linking.links} if linking else {}
        s = memory.allocate(
            shop, given + room, steps + room, now=now, given=(given, steps), results=self.results, **linked
        )
        given_orders, given_steps = s.orders[:given], s.steps[:steps]
        self._write_snapshot(given_orders[:count], given_steps[:used])
        self._write_lines(given_orders[count:], given_steps[used:])
        if linking:
            linking.write(given_orders, given_steps)
        most_effort = limits.OPERATIONS_PER_QUOTE // _FEWEST
        memory.fill(
            s.run,
            origin=now,
            until=on_tick(now + self.horizon),
            given=given,
            first_line=0 if self.times_all else count,
            first_line_step=0 if self.times_all else used,
            times_people=bool(self.lines and snapshot.shop.crews),
            first_awaited=0 if self.open_orders else count,
            future_stream=stream_seed(self.seed, "futures"),
            most_effort=most_effort,
            # Where futures do not end even in years, playing many of them would only keep the caller waiting.
            cut_effort=most_effort if self.horizon >= HORIZON else 0,
            total_effort=self.effort,
        )
        return s

    def _write_snapshot(self, orders: state.Records, steps: state.Records) -> None:
        """Fill these cleared records with the snapshot's orders and steps."""
        snapshot = self.snapshot
        for column in ("arrival", "priority", "stage", "step", "worked"):
            orders[column] = getattr(snapshot, column)
        memory.fill(orders, given_since=snapshot.since, first=snapshot.first[:-1], end=snapshot.first[1:])
        orders["held"] = snapshot.stuck
        if self.times_all:
            orders["is_line"] = True
        if snapshot.needs:
            orders["is_assembly"][list(snapshot.needs)] = True
        if snapshot.rush is not None:
            orders["head_start"][snapshot.rush] = RUSH
        memory.fill(
            steps, center=snapshot.center, planned=self._planned, not_before=snapshot.dates_to_wait_for
        )
        for i, later in (snapshot.alongside or {}).items():
            orders["has_begun_later"][i] = True
            for begun in later:
                paused = begun.running_since is None
                steps["begun"][snapshot.first[i] + begun.step] = state.BEGUN if paused else state.ALONGSIDE

    def _write_lines(self, orders: state.Records, steps: state.Records) -> None:
        """Fill these cleared records with the request's lines and their steps."""
        first = len(self.snapshot.center)
        for i, line in enumerate(self.lines):
            arrival, end = on_tick(max(self.snapshot.now, line.arrival)), first + len(line.steps)
            memory.fill(
                orders[i : i + 1],  # An array takes a field several times as fast as one record does.
                arrival=arrival,
                given_since=arrival,
                stage=IN_POOL,
                first=first,
                end=end,
                priority=line.priority,
                takes_priority=isnan(line.priority),
                head_start=RUSH * line.rush,
                is_line=True,
            )
            first = end
        memory.fill(steps, **step_columns(self.snapshot.shop, self.lines))
