"""The engines' speed, and their long-run figures beside a reference model's.

python -m benchmarks.engine [simulatte] [cores] [size] [futures] [training] [table] [compile]
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from hashlib import sha256
from math import hypot
from statistics import median

import numpy as np
import psutil

from duecast.shop.jobs import Job, steps_at
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import play_futures, warm_up
from duecast.simulation.runs import HOURS, WARM_UP, play_runs, simulate

PAPER = paper_shop()
PUSH = PAPER.changed(release={"rule": "push"})
SEED = 2021

# Release, norm, dispatch and rate; runs; then tardy % and GTT, each with its standard error, and SFTT.
REFERENCE = [
    ("push", 8, "edd", 1.54, 1000, 8.50, 0.21, 23.29, 0.10, 23.29),
    ("push", 8, "odd", 1.54, 1000, 6.29, 0.20, 22.69, 0.10, 22.69),
    ("periodic", 5, "edd", 1.54, 1000, 7.46, 0.10, 24.08, 0.11, 12.96),
    ("periodic", 5, "odd", 1.54, 1000, 4.66, 0.06, 21.73, 0.09, 13.66),
    ("periodic", 8, "edd", 1.54, 1000, 4.60, 0.10, 22.67, 0.09, 17.25),
    ("periodic", 8, "odd", 1.54, 1000, 2.81, 0.07, 22.03, 0.08, 18.00),
    ("continuous", 8, "odd", 1.54, 1000, 2.00, 0.04, 21.12, 0.07, 18.01),
    ("push", 8, "edd", 1.64, 400, 54.5, 0.9, 47.8, 0.6, 47.8),
    ("periodic", 6, "edd", 1.64, 400, 31.7, 0.7, 44.4, 0.5, 17.50),
]


def check(text: str, met: bool) -> bool:
    print(f"{text}: {'met' if met else 'MISSED'}", flush=True)
    return met


def per_second(work: Callable[[], float], clock: Callable[[], float] = time.process_time) -> float:
    began = clock()
    return work() / (clock() - began)


def orders(shop: Shop, runs: int, **options: object) -> float:
    """Plays the runs, and counts their measured orders only: so there is no warm-up."""
    return simulate(shop, runs, SEED, warm_up=0, hours=WARM_UP + HOURS, **options)["orders"].sum()


def larger(shop: Shop, centers: int) -> Shop:
    """More centers, each as busy as the paper's."""
    names = {f"M{n + 1}": {} for n in range(centers)}
    return shop.changed(work_centers=names, demand={"rate": shop.demand.rate * centers / 6})


def simulatte_rate() -> float:
    from simulatte.builders import build_immediate_release_system
    from simulatte.environment import Environment

    env = Environment()  # Its default scenario is the paper's: six machines, pure job shop, 90% busy.
    floor = build_immediate_release_system(env=env, priority_policies=lambda job, _: job.due_date)[2]
    return per_second(lambda: env.run(until=WARM_UP + HOURS) or len(floor.jobs_done))


def simulatte() -> bool:
    """Turn by turn, so that a slow spell of the machine falls on all three."""
    rounds = [
        (
            simulatte_rate(),
            per_second(lambda: orders(PUSH, 2, engine="simpy", workers=1)),
            per_second(lambda: orders(PUSH, 200, workers=1)),
        )
        for _ in range(3)
    ]
    theirs, twin, fast = np.median(rounds, axis=0)
    print(
        f"Orders per CPU second, push EDD: simulatte {theirs:,.0f}, SimPy twin {twin:,.0f}, fast {fast:,.0f}"
    )
    twin_met = check(f"SimPy twin over simulatte {twin / theirs:.1f} (at least 2)", twin >= 2 * theirs)
    return (
        check(f"Fast engine over simulatte {fast / theirs:.0f} (at least 150)", fast >= 150 * theirs)
        and twin_met
    )


def cores() -> bool:
    def rate(workers: int) -> float:
        return per_second(lambda: orders(PAPER, 200, workers=workers), time.perf_counter)

    def hashing(threads: int) -> float:
        """Work that shares nothing, which shows what the machine itself gives."""
        with ThreadPoolExecutor(threads) as pool:
            return per_second(lambda: len(list(pool.map(sha256, [bytes(2**24)] * 80))), time.perf_counter)

    gain, most = np.median([(rate(2) / rate(1), hashing(2) / hashing(1)) for _ in range(7)], axis=0)
    print(f"Two threads over one that only hash: {most:.2f}")
    return check(f"Two cores over one, by the wall clock, {gain:.2f} (at least 1.7)", gain >= 1.7)


def size() -> bool:
    met = True
    for rule in ("push", "periodic", "continuous"):
        shop = PAPER.changed(release={"rule": rule})
        small, large = (
            median(1e9 / 3.5 / per_second(lambda: orders(s, runs, workers=1)) for _ in range(3))  # noqa: B023
            for s, runs in ((shop, 50), (larger(shop, 60), 5))
        )
        text = f"{rule}: {small:.0f} ns an operation with 6 centers, {large:.0f} with 60"
        met &= check(f"{text}, ratio {large / small:.2f} (at most 2)", large <= 2 * small)
    return met


def futures() -> bool:
    twin, cases = CompiledEngine(PAPER, SEED), []
    while new := twin.advance(WARM_UP + HOURS):
        if new.arrival > WARM_UP and new.order.endswith("0"):
            cases.append((twin.snapshot(), new))
        twin.admit()

    def micros(count: int) -> float:
        calls = per_second(
            lambda: len([play_futures(*case, futures=count, seed=1, threads=1) for case in cases])
        )
        return 1e6 / calls

    one, many = micros(1), micros(201)
    print(f"Paper's shop: {(many - one) / 200:.1f} µs a future, and {one:.0f} µs for a call with one")
    met = True
    for release, dispatch in (("push", "edd"), ("periodic", "edd"), ("continuous", "odd")):
        shop = larger(PAPER, 50).changed(release={"rule": release}, dispatch={"rule": dispatch})
        twin = CompiledEngine(shop.changed(demand={"rate": 2 * shop.demand.rate}), SEED, pauses=False)
        while len(twin.snapshot().orders) < 2000:
            twin.advance(twin.now + 1)
        snapshot = replace(twin.snapshot(), shop=shop)
        request = Job("new", steps_at(twin.shop, (0, 9, 19, 29), (1.0,) * 4), twin.now + 42)
        began, cpu = time.perf_counter(), time.process_time()
        played = play_futures(snapshot, request, futures=200, seed=1)
        took, cpu = time.perf_counter() - began, time.process_time() - cpu
        every = 1 / per_second(lambda: play_futures(snapshot, None, futures=2, seed=1).count)  # noqa: B023
        large = request._replace(steps=steps_at(twin.shop, (0, 9, 19, 29, 39, 49), (2.0,) * 6))
        slow = 1 / per_second(lambda: play_futures(snapshot, large, futures=4, seed=1).count)  # noqa: B023
        print(f"50 centers, {len(snapshot.orders):,} open orders, {release} {dispatch}:", end=" ")
        print(f"CPU ms a future {1000 * every:.0f} to follow them all, {1000 * slow:.0f} for a large request")
        text = f"  {played.count} futures of an average request: {cpu:.2f} CPU s"
        met &= check(f"{text}, {took:.2f} s (under 1 s)", took < 1)
    return met


def training() -> bool:
    """Each order's 12 loads, the centers on its routing and its waiting time, all held in memory."""
    peak, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            peak[0] = max(peak[0], psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    began, cpu, room, rows = time.perf_counter(), time.process_time(), 29_000_000, 0
    loads, visits, waiting = (
        np.empty((room, 12), np.float32),
        np.zeros((room, 6), bool),
        np.empty(room, np.float32),
    )
    for run in play_runs(PAPER, 5000, SEED, loads=True):
        first, rows = rows, rows + len(run.number)
        loads[first:rows], waiting[first:rows] = run.loads, run.completed - run.arrival - run.work
        visits[np.repeat(np.arange(first, rows), np.diff(run.first)), run.center] = True
    took, cpu = time.perf_counter() - began, time.process_time() - cpu
    done.set()
    text = (
        f"5,000 runs, {rows:,} orders with their loads: {took:.0f} s, {cpu:.0f} CPU s, {peak[0] / 1e9:.2f} GB"
    )
    return check(f"{text} (under 120 s and 4 GB)", took < 120 and peak[0] < 4e9)


def table() -> bool:
    """The reference gives no standard error for SFTT: with as many runs, it is taken to equal ours."""
    worst = 0.0
    print("| Release | Dispatch | Rate | Tardy, % | Reference | GTT | Reference | SFTT | Reference |")
    for release, norm, dispatch, rate, runs, tardy, tardy_error, gtt, gtt_error, sftt in REFERENCE:
        shop = PAPER.changed(
            release={"rule": release, "norm": norm}, dispatch={"rule": dispatch}, demand={"rate": rate}
        )
        results = simulate(shop, runs, SEED)
        mean, error = results.mean, results.standard_error
        cells = [release + f", norm {norm}" * (release != "push"), dispatch.upper(), str(rate)]
        for name, theirs, their_error in (
            ("tardy_percent", tardy, tardy_error),
            ("gtt", gtt, gtt_error),
            ("sftt", sftt, error.sftt),
        ):
            ours, our_error = getattr(mean, name), getattr(error, name)
            worst = max(worst, abs(ours - theirs) / hypot(our_error, their_error))
            cells += [f"{ours:.2f} ± {our_error:.2f}", f"{theirs:.2f}"]
        print("| " + " | ".join(cells) + " |", flush=True)
    return check(f"Largest difference, {worst:.1f} standard errors (at most 3)", worst <= 3)


def compile_time() -> bool:
    code = "import time, duecast.simulation.compiled.futures as f; f.warm_up()"
    code += "; print(f'{time.process_time():.1f}')"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        cold, warm = (
            subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
            for _ in range(2)
        )
    print(f"CPU seconds to the first future: {cold.strip()} with an empty cache, {warm.strip()} after that")
    return True


PARTS = {part.__name__: part for part in (simulatte, cores, size, futures, training, table)} | {
    "compile": compile_time
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    warm_up()
    sys.exit(not all([PARTS[name]() for name in sys.argv[1:] or PARTS]))  # noqa: C419  (runs every part)
