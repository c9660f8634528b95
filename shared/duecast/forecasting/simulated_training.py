"""Trains forecasters' models on simulated runs of a shop."""

from collections.abc import Callable, Collection
from functools import partial
from math import ceil

from duecast.forecasting import networks
from duecast.forecasting.examples import Examples
from duecast.forecasting.models import Model
from duecast.forecasting.played import full_examples, load_examples
from duecast.forecasting.registry import REGISTRY, TRAINED, check_forecasters
from duecast.forecasting.regressions import Coefficient, coefficients
from duecast.forecasting.training import fit
from duecast.shop.shop import Shop
from duecast.simulation import capacity
from duecast.simulation.runs import HOURS, WARM_UP, Engine
from duecast.simulation.streams import stream_seed

Progress = Callable[[str, float, float], object]  # What is being done, how much of it, and of how much.

RUNS = 200
_RICH_SHARE, _MOST_RICH = 0.15, 600_000  # Its examples need a pause at each order, which costs far more.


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
    if any(REGISTRY[name].network for name in forecasters):
        networks.check_tensorflow()
    capacity.check_capacity(shop)
    shop, seed = shop.changed(negotiation={"rule": "none"}), stream_seed(seed, "training")
    tell = progress or (lambda *_: None)
    names = [name for name in TRAINED if name in forecasters]
    models: dict[str, Model] = {}
    fitted: dict[str, list[Coefficient]] = {}
    if by_loads := [name for name in names if REGISTRY[name].loads_only]:
        playing = partial(tell, "Playing runs")
        examples = load_examples(
            shop, runs, seed, engine=engine, warm_up=warm_up, hours=hours, progress=playing
        )
    for name in by_loads:
        tell(f"Fitting {name}", 0, 1)
        models[name] = fit(
            name, shop, [examples], seed, masked=masked, progress=partial(tell, f"Fitting {name}")
        )
        if not REGISTRY[name].network:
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
