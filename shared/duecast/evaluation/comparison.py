"""Fits forecasters to simulated runs of a shop, and compares them on runs that none has seen."""

from collections.abc import Collection
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np

from duecast.errors import DuecastError
from duecast.evaluation.resampling import interval
from duecast.forecasting.case import Case
from duecast.forecasting.forecasters import TwinForecaster
from duecast.forecasting.models import Model
from duecast.forecasting.played import watch
from duecast.forecasting.registry import FORECASTERS, make_forecaster
from duecast.forecasting.regressions import Coefficient
from duecast.forecasting.simulated_training import RUNS, Progress, train_models
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats, Ints
from duecast.simulation.runs import HOURS, WARM_UP
from duecast.simulation.streams import stream_seed

TEST_RUNS, FUTURES = 20, 30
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
        twin = TwinForecaster(case, futures, stream_seed(seed, "test", case.now))
        estimates = (make_forecaster(name, case, models, twin).estimate(case.priority) for name in names)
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
