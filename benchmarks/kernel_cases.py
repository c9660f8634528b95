"""One side of `benchmarks.kernel`: reads the names of cases, and answers each with its time and results.

It runs on whichever checkout is on the path, so it also knows the module names of release c11752b.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from importlib.util import find_spec

import numba
import numpy as np


def compile_with_njit(way: str) -> None:
    """Replace the kernel's decorators by `njit`, alone or with private features that it could use."""
    from duecast.simulation.compiled.kernel import compiling, shared_rules  # noqa: F401  (these stay as they are)

    def decorate(function: Callable, forceinline: bool) -> Callable:
        options = compiling.OPTIONS | {"forceinline": forceinline}
        if way != "njit":
            options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        dispatcher = numba.njit(**options)(function)
        if way == "patched":  # Saves compiling one more copy for each constant that is passed.
            resolve = dispatcher.get_call_template
            dispatcher.get_call_template = lambda args, named: resolve(
                tuple(map(numba.types.unliteral, args)), named
            )
        return dispatcher

    compiling.compiled = partial(decorate, forceinline=False)
    compiling.inlined = partial(decorate, forceinline=True)


if sys.argv[1] not in ("shipped", "public"):
    compile_with_njit(sys.argv[1])

if find_spec("duecast.simulation.compiled"):
    from duecast.shop.paper import paper_shop
    from duecast.simulation.compiled.engine import CompiledEngine
    from duecast.simulation.compiled.futures import play_futures, warm_up
else:
    from duecast.model.paper import paper_shop
    from duecast.simulation.fast import FastTwin as CompiledEngine
    from duecast.simulation.futures import play_futures, warm_up

Case = Callable[[], list[np.ndarray]]
SEED = 2021
RESULTS = ("completion", "cut", "released", "ready", "start", "end", "blocked", "others", "operations")


def whole_run(shop: object, hours: float) -> Case:
    def play() -> list[np.ndarray]:
        engine = CompiledEngine(shop, SEED, pauses=False, expected=int(1.1 * hours * shop.demand.rate))
        engine.advance(hours)
        return [engine.records().released, engine.records().completed]

    return play


def futures(shop: object, count: int, calls: int = 1, open_orders: bool = False) -> Case:
    """Futures of the first order that arrives after hour 1,000."""
    engine = CompiledEngine(shop, SEED)
    while (new := engine.advance()).arrival < 1_000:
        engine.admit()
    snapshot, request = engine.snapshot(), getattr(new, "request", new)

    def play() -> list[np.ndarray]:
        for _ in range(calls):
            played = play_futures(
                snapshot, request, futures=count, seed=1, threads=1, open_orders=open_orders
            )
        return [np.asarray(getattr(played, column)) for column in RESULTS]

    return play


def cases() -> dict[str, Case]:
    def shop(release: str, dispatch: str, **tables: object) -> object:
        return paper_shop().changed(release={"rule": release}, dispatch={"rule": dispatch}, **tables)

    large = shop("continuous", "odd", work_centers={f"M{n}": {} for n in range(60)}, demand={"rate": 15.4})
    center = {
        "calendar": "days",
        "actual_spread": 0.4,
        "rework_chance": 0.03,
        "move": {"hours": 1.0, "spread": 0.5},
    }
    shifts = shop(
        "lums_cor",
        "slack_spt",
        calendars={"days": {day: ["06:00-22:00"] for day in ("mon", "tue", "wed", "thu", "fri")}},
        work_centers={f"M{n}": center for n in range(6)},
        demand={"rate": 0.65},
    )
    return {
        "run: push, EDD": whole_run(shop("push", "edd"), 40_000),
        "run: periodic, ODD": whole_run(shop("periodic", "odd"), 40_000),
        "run: LUMS COR, MODD": whole_run(shop("lums_cor", "modd"), 40_000),
        "run: 60 centers, continuous": whole_run(large, 3_000),
        "run: shifts, moves, rework": whole_run(shifts, 40_000),
        "1,000 futures: periodic, ODD": futures(shop("periodic", "odd"), 1_000),
        "40 futures: 60 centers, all orders": futures(large, 40, open_orders=True),
        "500 futures: shifts, all orders": futures(shifts, 500, open_orders=True),
        "200 calls of one future": futures(paper_shop(), 1, calls=200),
    }


def serve() -> None:
    known: dict[str, Case] = {}
    for line in sys.stdin:
        name, began = line.strip(), time.process_time()
        if name == "compile":
            warm_up()
            seconds = time.process_time() - began
            known = cases()
            answer = {"seconds": seconds, "cases": list(known)}
        else:
            results = known[name]()
            seconds = time.process_time() - began
            digest = blake2b(b"".join(column.tobytes() for column in results)).hexdigest()
            answer = {"seconds": seconds, "digest": digest}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
