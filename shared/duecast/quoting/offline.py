"""Quoters for offline runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from duecast.forecasting.models import Model
from duecast.forecasting.registry import REGISTRY, check_forecasters
from duecast.quoting.quoter import Quoter
from duecast.shop.shop import Shop


@dataclass(frozen=True)
class Quoters:
    """Makes a fresh quoter for each run, with one forecaster in place of the shop's own choice."""

    shop: Shop
    forecaster: str
    model: Model | None = None
    mean_only: bool = False  # See `Quoter`.

    def __call__(self, seed: int) -> Quoter:
        quoter = Quoter(self.shop, seed, forecasters=(self.forecaster,), mean_only=self.mean_only)
        if self.model:
            quoter.adopt(self.model)
        return quoter


def quoters(
    shop: Shop,
    forecaster: str,
    seed: int = 0,
    *,
    model: Model | None = None,
    engine: Literal["fast", "simpy"] = "fast",
    progress: Callable[[float, float], object] | None = None,
) -> Quoters:
    """Without a `model`, a forecaster that needs one is trained once, on other runs than `seed` gives."""
    check_forecasters([forecaster])
    if model is None and REGISTRY[forecaster].learner:
        from duecast.forecasting.simulated_training import RUNS, train_models

        runs = 8 if engine == "simpy" else RUNS if REGISTRY[forecaster].network else RUNS // 4
        tell = (lambda _, done, total: progress(done, total)) if progress else None
        model = train_models(shop, [forecaster], seed, runs=runs, engine=engine, progress=tell)[0][forecaster]
    return Quoters(shop, forecaster, model)
