"""Fits forecasters to simulated runs of a shop, and compares them on runs that none has seen."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import networks
from duecast.forecasting.case import Case
from duecast.forecasting.examples import Examples
from duecast.forecasting.forecasters import (
    FORECASTERS,
    Forecaster,
    Land,
    LoadModel,
    RichNetwork,
    TwinFutures,
    check_forecasters,
)
from duecast.forecasting.models import Model
from duecast.forecasting.played import full_examples, load_examples, watch
from duecast.forecasting.regressions import Coefficient, coefficients
from duecast.forecasting.training import TRAINED, fit
from duecast.model.shop import Shop
from duecast.model.snapshot import Floats, Ints
from duecast.resampling import interval
from duecast.simulation import capacity
from duecast.simulation.runs import HOURS, WARM_UP, Engine
from duecast.streams import stream_seed

Progress = Callable[[str, float, float], object]  # What is being done, how much of it, and of how much.

RUNS, TEST_RUNS, FUTURES = 200, 20, 30
_RICH_SHARE, _MOST_RICH = 0.15, 600_000  # Its examples need a pause at each order, which costs far more.
_TEST_EVERY = 5  # Neighbouring orders are alike, so more runs tell more than more orders of one.


class Accuracy(NamedTuple):
    """Of the mean forecast, in hours. The interval is 95%, from resampling whole runs."""

    rmse: float
    rmse_low: float
    rmse_high: float
    mae: float
    bias: float
    r2: float  # Of the waiting time.


@dataclass(frozen=True)
class Comparison:
    """The arrays have one entry per test order."""

    models: dict[str, Model]
    coefficients: dict[str, list[Coefficient]]
    gtt: Floats  # Gross throughput time; on a calendar, in the lead time of `case.lead_time`.
    own: Floats
    run: Ints
    forecasts: dict[str, Floats]  # Of `gtt`, before calibration.

    def accuracy(self, name: str) -> Accuracy:
        error = self.forecasts[name] - self.gtt
        run = np.unique(self.run, return_inverse=True)[1]
        squares, orders = np.bincount(run, error**2), np.bincount(run)
        drawn = np.random.default_rng(0).integers(len(orders), size=(2_000, len(orders)))
        mean_square = float(np.mean(error**2))
        resampled = np.sqrt(squares[drawn].sum(axis=1) / orders[drawn].sum(axis=1))
        low, high = np.clip(interval(sqrt(mean_square), resampled, len(orders)), 0, None).tolist()
        r2 = 1 - mean_square / max(float(np.var(self.gtt - self.own)), 1e-12)
        return Accuracy(sqrt(mean_square), low, high, float(abs(error).mean()), float(error.mean()), r2)


def train_models(
    shop: Shop,
    forecasters: Collection[str],
    seed: int = 0,
    *,
    runs: int = RUNS,
    masked: bool = True,
    engine: Engine = "fast",
    warm_up: float = WARM_UP,
    hours: float = HOURS,
    progress: Progress | None = None,
) -> tuple[dict[str, Model], dict[str, list[Coefficient]]]:
    """A model for each of these that needs one, and the regressions' coefficients.

    The runs have seeds of their own, so a simulation with the same `seed` meets other orders.
    """
    check_forecasters(forecasters)
    if {"mlp", "rich_mlp"} & set(forecasters):
        networks.check_tensorflow()
    capacity.check_capacity(shop)
    shop, seed = shop.changed(negotiation={"rule": "none"}), stream_seed(seed, "training")
    tell = progress or (lambda *_: None)
    names = [name for name in TRAINED if name in forecasters]
    models: dict[str, Model] = {}
    fitted: dict[str, list[Coefficient]] = {}
    if by_loads := [name for name in names if name != "rich_mlp"]:
        playing = partial(tell, "Playing runs")
        examples = load_examples(
            shop, runs, seed, engine=engine, warm_up=warm_up, hours=hours, progress=playing
        )
    for name in by_loads:
        tell(f"Fitting {name}", 0, 1)
        models[name] = fit(
            name, shop, [examples], seed, masked=masked, progress=partial(tell, f"Fitting {name}")
        )
        if name != "mlp":
            fitted[name] = coefficients(models[name], examples)
    if "rich_mlp" in names:
        orders = min(_MOST_RICH, ceil(_RICH_SHARE * runs * hours * capacity.orders_per_hour(shop)))
        parts = []
        for part in full_examples(shop, seed, engine, max(orders, 2_000), every=2):
            parts.append(part)
            tell("Playing runs for rich_mlp", min(orders, 2 * sum(map(len, parts))), orders)
        fitting = partial(tell, "Fitting rich_mlp")
        models["rich_mlp"] = fit("rich_mlp", shop, [Examples.join(parts)], seed, progress=fitting)
    return {name: models[name] for name in names}, fitted


def compare(
    shop: Shop,
    forecasters: Collection[str] = FORECASTERS,
    seed: int = 0,
    *,
    runs: int = RUNS,
    test_runs: int = TEST_RUNS,
    futures: int = FUTURES,
    masked: bool = True,
    warm_up: float = WARM_UP,
    hours: float = HOURS,
    progress: Progress | None = None,
) -> Comparison:
    """Every forecaster is tested on the same orders, through the code that serves it."""
    if test_runs < 1 or not forecasters:
        raise DuecastError("a comparison needs at least one forecaster and one test run")
    models, fitted = train_models(
        shop, forecasters, seed, runs=runs, masked=masked, warm_up=warm_up, hours=hours, progress=progress
    )
    names = [name for name in FORECASTERS if name in forecasters]

    def look(case: Case) -> list[float]:
        rules: dict[str, Forecaster] = {
            "land": Land(case),
            "twin": TwinFutures(case, futures, stream_seed(seed, "test", case.now)),
        }
        trained: dict[str, Forecaster] = {
            n: (RichNetwork if n == "rich_mlp" else LoadModel)(case, model) for n, model in models.items()
        }
        estimates = ((rules | trained)[name].estimate(case.priority) for name in names)
        return [case.own, *(estimate.mean if estimate else np.nan for estimate in estimates)]

    rows = []
    for run in range(test_runs):
        span = warm_up, warm_up + hours
        looks, lead, elapsed, _ = watch(shop, stream_seed(seed, "test", run), "fast", span, _TEST_EVERY, look)
        rows += [(run, gtt, *seen) for gtt, seen in zip(np.minimum(lead, elapsed), looks, strict=True)]
        if progress:
            progress("Testing", run + 1, test_runs)
    if not rows:
        raise DuecastError(f"no order arrived in the {hours:g} measured hours: measure for longer")
    numbers, gtt, own, *forecasts = np.array(rows).T
    return Comparison(
        models, fitted, gtt, own, numbers.astype(np.int64), dict(zip(names, forecasts, strict=True))
    )
