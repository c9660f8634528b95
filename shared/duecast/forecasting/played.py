"""Examples from the playing."""

from collections.abc import Callable, Iterator
from itertools import count
from math import inf
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from duecast.forecasting.case import Case, lead_time, own_lead
from duecast.forecasting.examples import Examples, Seen, observed
from duecast.shop.jobs import Job, steps_at
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats
from duecast.simulation.records import Run
from duecast.simulation.reference.recording import RecordingEngine
from duecast.simulation.runs import HOURS, WARM_UP, Engine, Progress, play_runs
from duecast.simulation.streams import stream_seed

T = TypeVar("T")

_YEAR = 365 * 24.0
_RUN_ORDERS = 3_000
_OPEN_PER_LOOK = 100


class Watched(NamedTuple, Generic[T]):
    """What was seen of some orders of one run, and their lead times."""

    looks: list[T]
    lead: Floats  # Infinite for an order that was still open at the end.
    elapsed: Floats
    arrivals: int


def watch(
    shop: Shop,
    seed: int,
    engine: Engine,
    span: tuple[float, float],
    every: int,
    look: Callable[[Case], T],
    *,
    thrifty: bool = False,
) -> Watched[T]:
    """Play one run, look at some of the orders that arrive within the span, and follow those to their end.

    A snapshot costs more as the shop fills, so `thrifty` looks at a full shop less often. That is harmless
    in training, and would flatter a test.
    """
    since, until = span
    if engine == "fast":
        from duecast.simulation.compiled.engine import CompiledEngine  # Numba takes a second to load.

    playing = (
        CompiledEngine(shop, seed, years=3 * until / _YEAR + 2)
        if engine == "fast"
        else RecordingEngine(shop, seed)
    )
    looks, numbers, arrivals, still_open = [], [], 0, 0
    while new := playing.advance(until):
        still_open -= len(playing.completions())
        if new.arrival > since and arrivals % (every * (1 + thrifty * still_open // _OPEN_PER_LOOK)) == 0:
            looks.append(look(Case(playing.snapshot(), new)))
            numbers.append(arrivals)
        playing.admit()
        arrivals, still_open = arrivals + 1, still_open + 1
    while playing.oldest_open() <= until and playing.now < 1.5 * until:
        pause = playing.now + until / 50
        while playing.advance(pause):
            playing.admit()
    orders, times = playing.records(), np.empty((2, len(numbers)))
    for i, number in enumerate(numbers):
        timetable = shop.timetables[orders.center[orders.first[number + 1] - 1]]
        arrival, end = float(orders.arrival[number]), float(orders.completed[number])
        times[0, i] = lead_time(timetable, arrival, end) if end <= playing.now else inf
        times[1, i] = lead_time(timetable, arrival, playing.now)
    return Watched(looks, times[0], times[1], arrivals)


def full_examples(shop: Shop, seed: int, engine: Engine, orders: int, every: int = 1) -> Iterator[Examples]:
    """Run by run until about this many orders have arrived, each from an empty shop, with every input.

    The runs are short, so a shop whose demand is more than it can do still gives examples.
    """
    rate = shop.demand.rate * shop.timetable(shop.demand.calendar).open_share
    if not rate:
        return
    hours = min(max(_RUN_ORDERS / rate, 20 * shop.demand.median_allowance), orders / rate, 5 * _YEAR)
    for run in count():
        watched = watch(
            shop, stream_seed(seed, "examples", run), engine, (0.0, hours), every, Seen.of, thrifty=True
        )
        if watched.looks:
            yield observed(watched.looks, watched.lead, watched.elapsed, run)
        if (orders := orders - max(watched.arrivals, 200)) <= 0:
            return


def load_examples(
    shop: Shop,
    runs: int,
    seed: int,
    *,
    engine: Engine = "fast",
    warm_up: float = WARM_UP,
    hours: float = HOURS,
    progress: Progress | None = None,
) -> Examples:
    """Whole runs with only the loads recorded, which the compiled engine plays without a pause."""
    parts = []
    played = play_runs(shop, runs, seed, engine=engine, loads=True, warm_up=warm_up, hours=hours)
    for number, run in enumerate(played):
        parts.append(_of_run(shop, run, number))
        if progress:
            progress(number + 1, runs)
    return Examples.join(parts)


def _of_run(shop: Shop, run: Run, number: int) -> Examples:
    """The examples in a run that recorded its loads."""
    assert run.loads is not None
    orders = len(run.arrival)
    visited = np.zeros((orders, len(shop.names)), np.bool_)
    visited[np.repeat(np.arange(orders), np.diff(run.first)), run.center] = True
    own, lead = run.work, run.completed - run.arrival
    if shop.calendars:
        for i, (arrival, end) in enumerate(zip(run.arrival.tolist(), run.completed.tolist(), strict=True)):
            steps = slice(run.first[i], run.first[i + 1])
            request = Job("", steps_at(shop, run.center[steps].tolist(), run.planned[steps].tolist()))
            own[i] = own_lead(shop, arrival, request)
            lead[i] = lead_time(shop.timetables[run.center[steps][-1]], arrival, end)
    no_rich, whole = np.empty((orders, 0), np.float32), np.ones(orders)
    return Examples(run.loads, visited, no_rich, own, lead, whole * inf, whole, np.full(orders, number))
