"""Whole runs of a shop, offline: from its demand, or from an order book."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import inf, nan, sqrt
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from duecast.errors import DuecastError
from duecast.shop.capacity_steps import machine_steps
from duecast.shop.jobs import Job
from duecast.shop.shop import Shop
from duecast.simulation import capacity
from duecast.simulation.cores import cores, one_core
from duecast.simulation.records import Figures, Results, Run, measure, scored
from duecast.simulation.reference.recording import RecordingEngine
from duecast.simulation.sales import QuoterFactory, Sales
from duecast.simulation.streams import stream_seed

if TYPE_CHECKING:
    from duecast.simulation.compiled.engine import CompiledEngine

T = TypeVar("T")
Engine = Literal["fast", "simpy"]
Progress = Callable[[float, float], object]

WARM_UP, HOURS = 1200.0, 3650.0
MOST_STEPS = 20_000_000  # In one run, all of which is held in memory.
_YEAR = 365 * 24.0
_BOOK_YEARS = 30  # After its last arrival, in which a book must be done.


def run_seed(seed: int, run: int) -> int:
    """Run 0 has the seed itself, so it is what a live twin with that seed plays."""
    return stream_seed(seed, "run", run) if run else seed


def simulate(
    shop: Shop,
    runs: int,
    seed: int,
    *,
    engine: Engine = "fast",
    quoter: QuoterFactory | None = None,
    warm_up: float = WARM_UP,
    hours: float = HOURS,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Results:
    """The figures of each run. Runs with the same seed meet the same orders, whatever the policy."""
    play = partial(_figures, _run_of_seed(shop, runs, engine, quoter, False, warm_up, hours))
    figures = []
    for run in _spread(play, runs, seed, workers, in_python=_in_python(shop, engine, quoter)):
        figures.append(run)
        if progress:
            progress(len(figures), runs)
    return Results(tuple(figures))


def play_runs(
    shop: Shop,
    runs: int,
    seed: int,
    *,
    engine: Engine = "fast",
    quoter: QuoterFactory | None = None,
    loads: bool = False,
    warm_up: float = WARM_UP,
    hours: float = HOURS,
    workers: int | None = None,
) -> Iterator[Run]:
    """The runs of `simulate` one by one, each with the record of its measured orders."""
    play = _run_of_seed(shop, runs, engine, quoter, loads, warm_up, hours)
    return _spread(play, runs, seed, workers, in_python=_in_python(shop, engine, quoter))


def play_book(
    shop: Shop,
    book: Sequence[Job],
    seed: int = 0,
    *,
    engine: Engine = "fast",
    quoter: QuoterFactory | None = None,
    loads: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Play these orders, which are in order of arrival, from an empty shop until all are complete."""
    if not book:
        raise DuecastError("the order book has no orders")
    sales = Sales(shop, seed, quoter(seed) if quoter else None)
    playing = _engine(shop, seed, engine, sales, loads, book, years=_BOOK_YEARS)
    for done in range(0, len(book), 100):
        sales.serve(playing, book[done].arrival)
        if progress:
            progress(done, len(book))
    sales.serve(playing, max(0.0, book[-1].arrival) + _BOOK_YEARS * _YEAR)
    if playing.oldest_open() < inf:
        raise capacity.OverloadedError(
            f"the book's work is not done within {_BOOK_YEARS} years: "
            "it does not fit the shop's calendars and crews, or its components form a cycle"
        )
    window = book[0].arrival, float(playing.records().completed.max())
    return _run(playing, sales, slice(0, len(book)), window, np.array(playing.busy_hours()))


def check_runs(shop: Shop, runs: int, warm_up: float, hours: float) -> None:
    """Raise `DuecastError` unless these runs can be played, and would fit in memory."""
    if runs < 1 or not (0 <= warm_up < inf and 0 < hours < inf):
        raise DuecastError("a simulation needs at least one run, a warm-up of 0 or more, and hours above 0")
    capacity.check_capacity(shop)
    steps = capacity.orders_per_hour(shop) * (warm_up + hours) * capacity.mean_steps(shop.demand)
    if steps > MOST_STEPS or warm_up + hours > 50 * _YEAR:
        raise DuecastError(f"a run may last 50 years and have {MOST_STEPS:,} operations: make it shorter")


def _run_of_seed(
    shop: Shop,
    runs: int,
    engine: Engine,
    quoter: QuoterFactory | None,
    loads: bool,
    warm_up: float,
    hours: float,
) -> Callable[[int], Run]:
    check_runs(shop, runs, warm_up, hours)
    return partial(_play, shop, engine, quoter, loads, warm_up, warm_up + hours)


def _figures(play: Callable[[int], Run], seed: int) -> Figures:
    return play(seed).figures


def _play(
    shop: Shop,
    engine: Engine,
    quoter: QuoterFactory | None,
    loads: bool,
    since: float,
    until: float,
    seed: int,
) -> Run:
    """One run, in which the orders that arrive from `since` to `until` are measured."""
    sales = Sales(shop, seed, quoter(seed) if quoter else None)
    patience = max(2 * until, 40 * shop.demand.median_allowance)
    expected = capacity.orders_per_hour(shop) * (until + 4 * shop.demand.median_allowance)
    room = min(int(expected + 4 * sqrt(expected)) + 10, MOST_STEPS)
    years = min(200.0, max(10.0, (until + 2 * patience) / _YEAR))
    playing = _engine(shop, seed, engine, sales, loads, None, years=years, expected=room)
    sales.serve(playing, since)
    before = playing.busy_hours()
    sales.serve(playing, until)
    busy = np.subtract(playing.busy_hours(), before)
    extra = until / 100
    while playing.oldest_open() <= until:  # Follow every measured order to its end, with arrivals going on.
        if playing.now > until + patience:
            raise capacity.OverloadedError(
                f"the shop is overloaded: an order of hour {playing.oldest_open():,.0f} is still open at "
                f"hour {playing.now:,.0f}. The norms are too tight for this demand, "
                "or the rules starve some orders"
            )
        sales.serve(playing, playing.now + extra)
        extra *= 1.3
    first, stop = playing.records().arrival.searchsorted([since, until], "right")
    if first == stop:
        raise DuecastError(f"no order arrived in the {until - since:g} measured hours: measure for longer")
    return _run(playing, sales, slice(first, stop), (since, until), busy)


def _engine(
    shop: Shop,
    seed: int,
    engine: Engine,
    sales: Sales,
    loads: bool,
    book: Sequence[Job] | None,
    **room: Any,
) -> "CompiledEngine | RecordingEngine":
    if engine == "simpy":
        return RecordingEngine(shop, seed, book=book, loads=loads)
    if engine != "fast":
        raise DuecastError(f"unknown engine {engine!r}: use 'fast' or 'simpy'")
    from duecast.simulation.compiled.engine import CompiledEngine  # Numba takes a second to load.

    return CompiledEngine(shop, seed, book=book, pauses=not sales.idle, loads=loads, **room)


def _run(
    playing: "CompiledEngine | RecordingEngine",
    sales: Sales,
    rows: slice,
    window: tuple[float, float],
    busy: np.ndarray,
) -> Run:
    """The record of these rows of a run that has been played."""
    shop, orders = playing.shop, playing.records()
    available = {
        i: capacity.available_hours(machine_steps(shop, name), shop.timetables[i], *window)
        for i, (name, center) in enumerate(shop.work_centers.items())
        if center.machines != "unlimited"
    }
    overall = sum(busy[i] for i in available) / (sum(available.values()) or nan)
    figures = measure(orders, rows, *window, sum(sales.negotiated[rows]), overall)
    mean = p90 = None
    if sales.forecasts:
        mean, p90 = np.array(sales.forecasts[rows]).T
        figures = scored(figures, orders.completed[rows], mean, p90)
    return Run(
        **orders.between(rows.start, rows.stop),
        seed=playing.seed,
        figures=figures,
        utilisation={shop.names[i]: float(busy[i] / (hours or nan)) for i, hours in available.items()},
        mean=mean,
        p90=p90,
    )


def _in_python(shop: Shop, engine: Engine, quoter: QuoterFactory | None) -> bool:
    """Whether a run holds the interpreter's lock, so that only processes can share the runs."""
    return engine == "simpy" or quoter is not None or not Sales(shop, 0, None).idle


def _spread(
    play: Callable[[int], T], runs: int, seed: int, workers: int | None, *, in_python: bool
) -> Iterator[T]:
    """Each run's result in order, played on threads or processes."""
    seeds = (run_seed(seed, run) for run in range(runs))
    count = min(workers or cores(), runs)
    if count == 1:
        yield from map(play if workers is None else partial(_on_one_core, play), seeds)
    elif in_python:
        from joblib import Parallel, delayed

        yield from Parallel(count, return_as="generator")(delayed(_on_one_core)(play, seed) for seed in seeds)
    else:
        yield from _in_threads(play, seeds, count)


def _on_one_core(play: Callable[[int], T], seed: int) -> T:
    with one_core():
        return play(seed)


def _in_threads(play: Callable[[int], T], seeds: Iterator[int], threads: int) -> Iterator[T]:
    """In order, and only a few runs ahead of the reader: that bounds memory, and the wait after Ctrl-C."""
    pool = ThreadPoolExecutor(threads)
    try:
        begun = deque(pool.submit(play, seed) for _, seed in zip(range(4 * threads), seeds, strict=False))
        while begun:
            yield begun.popleft().result()
            if (seed := next(seeds, None)) is not None:
                begun.append(pool.submit(play, seed))
    finally:
        pool.shutdown(cancel_futures=True)
