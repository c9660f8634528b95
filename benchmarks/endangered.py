"""How often a quote names the orders that it endangers, by the fall that many other futures show.

python -m benchmarks.endangered [SHOPS] [SEED] [paper|random|large...]

Each synthetic shop is played until it is busy. Its open orders are promised dates with chances of 50 to 99%,
and it gets three enquiries, which are up to four times as large as its own orders and more urgent than most.
"""

import random
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from time import process_time

import numpy as np

from benchmarks.serving import large_shop
from benchmarks.slips import random_shop
from duecast.forecasting.case import Case
from duecast.orders.state import ShopState
from duecast.quoting.endangering.baseline import OpenFutures
from duecast.quoting.endangering.search import endangered
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import SAME_INSTANT
from duecast.shop.jobs import Job, Step
from duecast.shop.paper import paper_shop
from duecast.shop.snapshot import Floats, Snapshot
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import play_futures, warm_up
from tests.stories import configured

BANDS = -1.0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.5, 1.01
REFERENCE = {"paper": 3_000, "random": 3_000, "large": 350}  # Futures.
MOST_NAMED = 20


def busy(kind: str, rng: np.random.Generator) -> Snapshot:
    if kind == "large":
        shop, backlog = large_shop(random.Random(int(rng.integers(10**6))))
        state = ShopState()
        for event in (configured(shop), *backlog):
            state.apply(event)
        return state.snapshot(0.0)
    shop = (paper_shop() if kind == "paper" else random_shop(rng)).changed(forecasting={"futures": 200})
    rushed = shop.changed(demand={"rate": 1.25 * shop.demand.rate})
    twin = CompiledEngine(rushed, int(rng.integers(10**6)), pauses=False)
    twin.advance(150 / shop.demand.rate / shop.timetables[0].open_share)
    snapshot = replace(twin.snapshot(), shop=shop)
    ends = np.sort(play_futures(snapshot, None, futures=100, seed=1).others, axis=0)
    dates = ends[rng.integers(50, 100, ends.shape[1]), np.arange(ends.shape[1])]
    return replace(snapshot, promised=dates + 0.01)


def enquiries(snapshot: Snapshot, rng: np.random.Generator) -> Iterator[tuple[Job, float]]:
    """Each with its priority."""
    for _ in range(3):
        like, size = snapshot.job(int(rng.integers(len(snapshot.orders)))), rng.uniform(0.5, 4)
        steps = tuple(Step(step.work_center, size * step.planned) for step in like.steps)
        yield (
            Job("new", steps, arrival=snapshot.now),
            float(np.quantile(snapshot.priority, rng.uniform(0, 0.5))),
        )


def chances(snapshot: Snapshot, job: Job | None, priority: float | None, futures: int) -> Floats:
    horizon = float(snapshot.promised.max()) + 1 - snapshot.now
    played = play_futures(
        snapshot, job, futures=futures, seed=99, priority=priority, open_orders=True, horizon=horizon
    )
    return (played.others <= snapshot.promised + SAME_INSTANT).mean(axis=0)


def measure(kind: str, shops: int, seed: int) -> None:
    falls, named, seconds, sizes = [], [], [], []
    for number in range(shops):
        rng = np.random.default_rng([seed, number])
        snapshot = busy(kind, rng)
        before = chances(snapshot, None, None, REFERENCE[kind])
        sizes.append(len(before))
        for job, priority in enquiries(snapshot, rng):
            began = process_time()
            found = endangered(Case(snapshot, job), priority, OpenFutures(snapshot), TrackRecord())
            seconds.append(process_time() - began)
            if len(found) < MOST_NAMED:  # A full list leaves some out on purpose.
                falls += (before - chances(snapshot, job, priority, REFERENCE[kind])).tolist()
                named += np.isin(snapshot.orders, [one.order for one in found]).tolist()
    bands = np.digitize(falls, BANDS)
    cells = (f"{np.sum(named, where=bands == i)} of {np.sum(bands == i)}" for i in range(1, len(BANDS)))
    print(
        f"| {kind} | {np.median(sizes):.0f} |", " | ".join(cells), f"| {np.median(seconds):.2f} |", flush=True
    )


if __name__ == "__main__":
    given = sys.argv[1:]
    warm_up()
    points = [f"{100 * low:.0f} to {min(100, 100 * high):.0f}" for low, high in pairwise(BANDS[1:])]
    print("| Shop | Open orders | Under 2 points |", " | ".join(points), "| CPU seconds |")
    print("| --- " * (len(BANDS) + 2) + "|")
    for kind in given[2:] or REFERENCE:
        shops = int(given[0]) if given else 20
        measure(kind, shops if kind != "large" else max(1, shops // 10), int(given[1]) if given[1:] else 1)
