"""How good the forecasts are, on the paper's shop with periodic release, norm 8 and EDD.

python -m benchmarks.forecasts [accuracy] [coverage] [promised] [shift] [causality] [speed]
"""

import sys
import time
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from duecast.evaluation.comparison import Comparison, compare
from duecast.evaluation.study.forecasts import errors
from duecast.forecasting.simulated_training import train_models
from duecast.quoting.offline import quoters
from duecast.quoting.quoter import Quoter
from duecast.shop.jobs import Job
from duecast.shop.negotiation import decide
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import warm_up
from duecast.simulation.cores import cores, one_core
from duecast.simulation.runs import play_book
from duecast.simulation.sales import ArrivalForecasts

SEED = 52_000  # Development used seeds below 100.
PAPER = paper_shop().changed(negotiation={"rule": "none"}, forecasting={"futures": 30})
LEVELS = (0.8, 0.9, 0.95)
TAIL = 400  # Orders at a book's end, which finish in a shop that is running empty.


class Quoted(NamedTuple):
    """One row per order. Times are lead times."""

    steps: np.ndarray
    open_orders: np.ndarray
    later: np.ndarray  # It was promised a later date than it asked for.
    lead: np.ndarray
    promised: np.ndarray
    dates: np.ndarray  # A column for each of LEVELS.


def book(shop: Shop, seed: int, orders: int) -> list[Job]:
    return list(islice(arrivals(shop, seed), orders))


def quote_book(shop: Shop, orders: Sequence[Job], seed: int) -> Quoted:
    """From an empty shop and a quoter that knows nothing. Every customer takes the date that is proposed."""
    twin, quoter, rows = CompiledEngine(shop, seed, book=orders), quoters(shop, "twin")(seed), []
    forecasts = ArrivalForecasts(quoter)
    with one_core():
        while new := twin.advance():
            snapshot, forecast = twin.snapshot(), forecasts.forecast(twin, new)
            verdict, promised = decide(shop.negotiation, forecast, new.requested)
            quoter.agreed(new.order, promised)
            twin.admit(promised)
            dates = [next(date for date, chance in forecast.chances if chance >= level) for level in LEVELS]
            rows.append((len(new.steps), len(snapshot.orders), verdict == "propose_later", promised, *dates))
    table, played = np.array(rows), twin.records()
    leads = np.column_stack([played.completed, table[:, 3:]]) - played.arrival[:, None]
    columns = table[:, 0], table[:, 1], table[:, 2] > 0, leads[:, 0], leads[:, 1], leads[:, 2:]
    return Quoted(*(column[:-TAIL] for column in columns))


def in_parallel(shop: Shop, books: list[list[Job]], seed: int) -> Quoted:
    """Each column gains a first axis, for the run."""
    runs = Parallel(cores())(delayed(quote_book)(shop, one, seed + i) for i, one in enumerate(books))
    return Quoted(*map(np.array, zip(*runs, strict=True)))


def share(held: np.ndarray, among: np.ndarray | None = None) -> str:
    """In percent, with its standard error between runs."""
    among = np.ones_like(held) if among is None else among
    hits, counts = (held & among).sum(axis=1), among.sum(axis=1)
    mean = hits.sum() / counts.sum()
    error = np.std(hits - mean * counts, ddof=1) * np.sqrt(len(hits)) / counts.sum()
    return f"{100 * mean:.1f} ± {100 * error:.1f}"


def by_length(held: np.ndarray, quoted: Quoted) -> str:
    return " ".join(f"{100 * held[quoted.steps == steps].mean():.1f}" for steps in range(1, 7))


def gain(found: Comparison, name: str, baseline: str) -> str:
    whole, low, high, _ = errors(found, name, baseline).gain
    return f"{name} is {whole:.1f}% below {baseline} (95% interval {low:.1f} to {high:.1f})"


def accuracy() -> None:
    found = compare(PAPER, seed=SEED, test_runs=40, futures=60)
    print(f"RMSE and MAE on {len(found.gtt):,} orders of 40 unseen runs, the twin with 60 futures")
    for name in found.forecasts:
        figures = found.accuracy(name)
        print(f"  {name:<10}{figures.rmse:6.2f}{figures.mae:6.2f}")
    for name, baseline in (("twin", "mlp"), ("rich_mlp", "mlp"), ("mlp", "linear")):
        print(f"  {gain(found, name, baseline)}")


def coverage() -> None:
    quoted = in_parallel(PAPER, [book(PAPER, SEED + run, 3_000 + TAIL) for run in range(12)], SEED)
    quiet, busy = np.quantile(quoted.open_orders, [1 / 3, 2 / 3])
    print("Priority on the requested date: 12 runs of 3,000 orders from an empty shop, 30 futures")
    for column, level in enumerate(LEVELS):
        held = quoted.lead <= quoted.dates[..., column]
        print(f"  {level:.0%} holds {share(held)}; by routing length {by_length(held, quoted)}")
        print(f"      quiet third {share(held, quoted.open_orders <= quiet)}", end="")
        print(f", busy third {share(held, quoted.open_orders > busy)}", end="")
        print(f", single runs {100 * held.mean(axis=1).min():.1f} to {100 * held.mean(axis=1).max():.1f}")
    quotes = quoted.dates[..., 1]
    fixed = np.quantile(quoted.lead, np.mean(quoted.lead <= quotes))
    print(
        f"  mean 90% quote {quotes.mean():.1f}; the fixed lead time that holds as often {fixed:.1f}", end=""
    )
    print(f": {1 - quotes.mean() / fixed:.1%} shorter")


def promised() -> None:
    books = [book(PAPER, SEED + 100 + run, 3_000 + TAIL) for run in range(4)]
    for title, alpha, runs in (
        ("Every order is promised its earliest date", 0.0, 2),
        ("Only late ones", None, 4),
    ):
        print(f"{title}, and the promise is the priority: {runs} runs of 3,000 orders, 30 futures")
        for column, level in enumerate(LEVELS):
            policy = {"rule": "service_level", "service_level": level, "alpha": alpha, "priority": "promised"}
            quoted = in_parallel(PAPER.changed(negotiation=policy), books[:runs], SEED + 100)
            held = quoted.lead <= quoted.dates[..., column]
            print(f"  {level:.0%} holds {share(held)}; by routing length {by_length(held, quoted)}")
            if alpha is None:
                print(f"      {share(held, quoted.later)} on the {quoted.later.mean():.0%} moved")
            else:
                close = abs(quoted.lead - quoted.promised) < 1 / 60
                print(f"      of one step, and ended within a minute: {share(close, quoted.steps == 1)}")


def shift() -> None:
    busier, before, books = PAPER.changed(demand={"rate": 1.62}), 1_000, []
    for seed in range(SEED + 200, SEED + 212):
        first = book(PAPER, seed, before)
        books.append(
            [*first, *islice(arrivals(busier, seed, skip=before, after=first[-1].arrival), 2_000 + TAIL)]
        )
    quoted = in_parallel(PAPER, books, SEED + 200)
    held = quoted.lead <= quoted.dates[..., 1]
    print("90% quotes when the rate steps from 1.54 to 1.62 unannounced: 12 runs, 30 futures")
    for start in range(before - 500, held.shape[1], 500):
        print(f"  500 orders from {start - before:>5}: {share(held[:, start : start + 500])}")


def causality() -> None:
    orders = book(PAPER, SEED + 300, 1_200)
    whole, cut = (play_book(PAPER, part, quoter=quoters(PAPER, "twin")) for part in (orders, orders[:800]))
    assert whole.mean is not None and whole.p90 is not None
    changed = np.count_nonzero((whole.mean[:800] != cut.mean) | (whole.p90[:800] != cut.p90))
    print(f"Removing the last 400 of 1,200 orders changes {changed} of the 800 earlier forecasts")


def timings(twin: CompiledEngine, quoter: Quoter, skip: int, orders: int, *, explain: bool) -> str:
    taken: list[tuple[float, float]] = []
    while len(taken) < orders and (new := twin.advance()):
        if (skip := skip - 1) < 0:
            snapshot, ended = twin.snapshot(), twin.completions()
            began = time.perf_counter(), time.process_time()
            for order, end in ended:
                quoter.completed(order, end)
            quoter.forecast(snapshot, new, track=True, explain=explain)
            taken.append((time.perf_counter() - began[0], time.process_time() - began[1]))
        twin.admit()
    wall, cpu = 1e3 * np.array(taken).T
    return (
        f"mean {wall.mean():.2f} ms, p99 {np.quantile(wall, 0.99):.1f} ms, CPU {cpu.mean():.2f} ms "
        f"({len(snapshot.orders):,} open orders)"
    )


def speed() -> None:
    warm_up()
    live = paper_shop()
    models = train_models(live, ["linear", "mlp", "rich_mlp"], SEED, runs=4)[0]
    alone, quoter = quoters(PAPER, "mlp", model=models["mlp"])(0), Quoter(live)
    for model in models.values():
        quoter.adopt(model)
    print(
        "The MLP alone, learning included:",
        timings(CompiledEngine(PAPER, SEED), alone, 500, 3_000, explain=False),
    )
    print(
        "An explained quote, 200 futures:",
        timings(CompiledEngine(live, SEED), quoter, 500, 500, explain=True),
    )
    large = live.changed(work_centers={f"M{n}": {} for n in range(1, 51)}, demand={"rate": 1.54 * 50 / 6})
    backlog = [new._replace(arrival=0.0) for new in book(large, SEED, 2_010)]
    twin = CompiledEngine(large, SEED, book=backlog)
    print("The same with 50 centers:", timings(twin, Quoter(large), 2_000, 10, explain=True))


PARTS: dict[str, Callable[[], None]] = {
    part.__name__: part for part in (accuracy, coverage, promised, shift, causality, speed)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        sys.stdout.flush()
