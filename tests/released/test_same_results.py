"""Seeded results of release 0.1.0, which a refactoring must reproduce.

Temporary: delete this file and `tests/data/same_results/` with the first intended change of results.
`python -m tests.released.test_same_results` records them.
"""

import csv
import hashlib
import json
import math
import tomllib
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import pytest

import duecast
from tests.released.product import DATA, EXAMPLE_EXPORT, EXAMPLE_SHOP, command_json

FOLDER = DATA / "same_results"
SHORT = {"warm_up": 100, "hours": 300, "workers": 1}
FIGURES = (
    *("orders", "tardy_percent", "negotiated_percent", "earlier_percent", "gtt", "sftt", "mean_tardiness"),
    *("max_tardiness", "mean_earliness", "throughput", "wip", "pool", "utilisation", "forecast_rmse"),
    "p90_held_percent",
)
POLICIES = {
    "push, fcfs": ({"rule": "push"}, "fcfs"),
    "push, spt": ({"rule": "push"}, "spt"),
    "periodic, edd": ({"rule": "periodic"}, "edd"),
    "periodic with rescue, slack_spt": ({"rule": "periodic", "norm": 6, "rescue": 3}, "slack_spt"),
    "continuous, odd": ({"rule": "continuous"}, "odd"),
    "lums_cor, modd": ({"rule": "lums_cor", "norm": 6}, "modd"),
    "aggregate load, edd": ({"rule": "periodic", "load": "aggregate", "norm": 20}, "edd"),
    "total load, odd": ({"rule": "periodic", "scope": "total", "norm": 10}, "odd"),
}
NEGOTIATIONS = {
    "blind": (None, {"rule": "blind"}),
    "selective": (None, {"rule": "selective"}),
    "land, by the mean": ("land", {"rule": "mean"}),
    "land, with earlier offers": ("land", {"rule": "mean", "alpha": 0.3, "priority": "promised"}),
    "linear, by the mean": ("linear", {"rule": "mean"}),
    "twin, by service level": ("twin", {"rule": "service_level"}),
}


def plain_shop():
    return duecast.paper_shop().changed(negotiation={"rule": "none"})


@cache
def example_events():
    return duecast.read_export(EXAMPLE_EXPORT, timezone="UTC").events


@cache
def example_calibrated():
    return duecast.calibrate(duecast.derive_orders(example_events()), "UTC")


def figures(results):
    return {name: results[name].tolist() for name in FIGURES}


def digest(values):
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def policies(engine):
    shops = {
        name: plain_shop().changed(release=release, dispatch={"rule": dispatch})
        for name, (release, dispatch) in POLICIES.items()
    }
    found = {name: duecast.simulate(shop, 2, 7, engine=engine, **SHORT) for name, shop in shops.items()}
    example = duecast.load_shop(EXAMPLE_SHOP).changed(negotiation={"rule": "none"})
    found["example"] = duecast.simulate(example, 2, 7, engine=engine, warm_up=500, hours=3_000, workers=1)
    return {name: figures(results) for name, results in found.items()}


def negotiations():
    found = {}
    for name, (forecaster, negotiation) in NEGOTIATIONS.items():
        shop = plain_shop().changed(negotiation=negotiation, forecasting={"futures": 10})
        quoter = forecaster and duecast.quoters(shop, forecaster)
        found[name] = figures(duecast.simulate(shop, 1, 3, quoter=quoter, **SHORT))
    preset = duecast.recommended(plain_shop()).changed(forecasting={"futures": 10})
    for engine in ("fast", "simpy"):
        quoter = duecast.quoters(preset, "twin")
        results = duecast.simulate(preset, 1, 3, engine=engine, quoter=quoter, warm_up=50, hours=100)
        found[f"recommended, {engine}"] = figures(results)
    return found


def played_orders():
    (run,) = duecast.play_runs(plain_shop(), 1, 5, loads=True, warm_up=100, hours=30)
    names = ("arrival", "promised", "released", "completed", "work", "loads")
    return {name: getattr(run, name).tolist() for name in names}


def quotes():
    events, written, paper = example_events(), duecast.load_shop(EXAMPLE_SHOP), duecast.paper_shop()
    steps, soon = [("Saw", 1), ("Lathe", 4.5)], datetime(2025, 7, 2, 12, tzinfo=UTC)
    centers = list(paper.work_centers)
    with TemporaryDirectory() as folder:
        export = Path(folder, "paper.csv")
        export.write_text(paper_export(centers))
        backlog = duecast.read_export(export, timezone="UTC").events
    paper_steps = [(centers[0], 1.0), (centers[3], 2.0), (centers[1], 0.5)]
    return {
        "calibrated": duecast.quote_order(example_calibrated(), events, steps, service_level=0.95),
        "written, urgent": duecast.quote_order(written, events, [("Saw", 30), ("Mill", 8)], requested=soon),
        "paper": duecast.quote_order(paper, backlog, paper_steps),
        "paper, recommended": duecast.quote_order(
            duecast.recommended(paper), backlog, paper_steps, requested=datetime(2025, 3, 4, tzinfo=UTC)
        ),
    }


def paper_export(centers):
    """Thirty open orders for the paper's shop, of which the first six have begun."""
    rows = ["Order,Order date,Due date,Operation,Work center,Planned hours,Start,End"]
    for order in range(30):
        dates = f"2025-03-03 06:{order:02},2025-03-0{4 + order % 3} 08:00"
        for step in range(2 + order % 4):
            work = "2025-03-03 07:00,2025-03-03 08:00" if order < 6 and step == 0 else ","
            center, hours = centers[(order + step) % len(centers)], 0.5 + order * step % 5 / 2
            rows.append(f"P{order},{dates},{10 * step + 10},{center},{hours},{work}")
    return "\n".join(rows) + "\n"


def calibration():
    return tomllib.loads(duecast.shop_text(example_calibrated()))


def exports():
    files = [path for path in (DATA / "exports").iterdir() if path.suffix in (".csv", ".txt", ".xes")]
    found = {}
    for path in sorted([*files, EXAMPLE_EXPORT]):
        try:
            export = duecast.read_export(path, timezone="Europe/Rome")
        except duecast.DuecastError:
            found[path.name] = "refused"
            continue
        orders = [
            [order.name, order.status, order.arrival, order.due, order.completed, len(order.operations)]
            for order in duecast.derive_orders(export.events)
        ]
        found[path.name] = {
            "rows": [export.report.used, export.report.merged, export.report.skipped],
            "events": len(export.events),
            "events_digest": digest(msgspec.to_builtins(export.events)),
            "orders_digest": digest(orders),
        }
    return found


def backtest():
    with TemporaryDirectory() as folder:
        out = Path(folder, "quotes.csv")
        scores = command_json("backtest", EXAMPLE_EXPORT, "--from", "2025-05-26", "--out", out)
        rows = list(csv.reader(out.read_text().splitlines()))
    numbers = {key: value for key, value in scores.items() if key not in ("out", "report", "verdicts")}
    return {"scores": numbers, "quotes": [",".join(row) for row in rows]}


def comparison():
    names = ["land", "linear", "quadratic", "twin"]
    found = duecast.compare(plain_shop(), names, 2, runs=4, test_runs=2, futures=10, warm_up=100, hours=300)
    return {name: list(found.accuracy(name)) for name in names}


def tuning():
    found = duecast.tune(plain_shop(), runs=3, seed=4, step=2, warm_up=200, hours=400)
    return {"norm": found.norm, "trials": [[trial.norm, trial.p_value] for trial in found.trials]}


CASES = {
    "policies_fast": partial(policies, "fast"),
    "policies_simpy": partial(policies, "simpy"),
    "negotiations": negotiations,
    "played_orders": played_orders,
    "quotes": quotes,
    "calibration": calibration,
    "exports": exports,
    "backtest": backtest,
    "comparison": comparison,
    "tuning": tuning,
}


def differences(now, then, place):
    """Added fields pass, and so does the rounding error of a sum taken in another order."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(now.get(key, "missing"), value, f"{place}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for index, value in enumerate(then):
            yield from differences(now[index], value, f"{place}[{index}]")
    elif isinstance(then, float) and isinstance(now, int | float):
        if not math.isclose(now, then, rel_tol=1e-11, abs_tol=1e-12):
            yield f"{place}: {now!r}, and was {then!r}"
    elif now != then:
        yield f"{place}: {now!r}, and was {then!r}"


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_that_of_the_release(name):
    now = json.loads(msgspec.json.encode(CASES[name]()))
    changed = list(differences(now, json.loads((FOLDER / f"{name}.json").read_text()), name))
    assert not changed, "\n".join([f"{len(changed)} values differ:", *changed[:20]])


if __name__ == "__main__":
    for name, case in CASES.items():
        (FOLDER / f"{name}.json").write_bytes(msgspec.json.format(msgspec.json.encode(case())) + b"\n")
