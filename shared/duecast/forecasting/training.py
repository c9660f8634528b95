"""Fits a shop's models, and refits them from its log."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting import networks
from duecast.forecasting.examples import Examples
from duecast.forecasting.forecasters import is_rich, load_terms, rich_quantiles
from duecast.forecasting.logged import log_examples
from duecast.forecasting.models import Model
from duecast.forecasting.played import full_examples
from duecast.forecasting.quantiles import LEVELS
from duecast.forecasting.registry import REGISTRY, TRAINED
from duecast.forecasting.regressions import fit_regression
from duecast.orders.events import ShopEvent
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats

logger = logging.getLogger(__name__)

_ENOUGH = 25_000  # Orders. The twin makes up what a history lacks.
_ENOUGH_FOR_LINEAR = 3_000  # It has only two weights for each work center.
_ENOUGH_TO_JUDGE = 100
_LEAST_GAIN = 0.005
_NOTHING_TO_TRAIN_ON = "nothing to train on yet: the shop has too few complete orders, and no demand to play"


def fit(
    name: str,
    shop: Shop,
    parts: Sequence[Examples],
    seed: int = 0,
    *,
    masked: bool = True,
    progress: networks.Progress = None,
) -> Model:
    """One model. A network stops early on the last tenth of each part of its examples."""
    if not REGISTRY[name].network:
        examples = parts[0] if len(parts) == 1 else Examples.join(parts)
        return fit_regression(name, shop.names, examples, masked=masked)
    splits = [part.split(0.1) for part in parts]
    train, held_out = splits[0] if len(parts) == 1 else map(Examples.join, zip(*splits, strict=True))
    if REGISTRY[name].loads_only:
        return networks.fit_mlp(shop.names, train, held_out, seed, masked=masked, progress=progress)
    return networks.fit_rich_mlp(train, held_out, seed, progress=progress)


def trainable(shop: Shop) -> list[str]:
    """The shop's forecasters that need a model, in the order in which they are trained."""
    return [name for name in TRAINED if name in shop.forecasting.forecasters]


def retrain(
    shop: Shop,
    events: Sequence[ShopEvent],
    incumbents: dict[str, Model],
    seed: int = 0,
    *,
    orders: int | None = None,
    failed: Callable[[str, str], object] | None = None,
) -> Iterator[Model]:
    """New models for the shop's forecasters, each as soon as it is known to beat its incumbent.

    They are judged on the latest fifth of the history, which they are not trained on. Where that has fewer
    than `orders`, the twin adds to it; the SimPy one, which has nothing to compile. `failed` is told each
    forecaster that cannot be trained, and why; without it the reasons are logged.
    """
    names, failed = trainable(shop), failed or _warning_once()
    try:
        networks.check_tensorflow()
    except DuecastError as error:
        for name in [name for name in names if REGISTRY[name].network]:
            names.remove(name)
            failed(name, str(error))
    if not names:
        return
    if orders is None:
        orders = _ENOUGH_FOR_LINEAR if names == ["linear"] else _ENOUGH
    real = log_examples(shop, events)
    lacking = orders - len(real or ())
    played = list(full_examples(shop, seed, "simpy", lacking)) if lacking > 0 else []
    parts, later = _divided(shop, real, Examples.join(played) if played else None)
    for name in names:
        try:
            if later is None:
                raise DuecastError(_NOTHING_TO_TRAIN_ON)
            model = fit(name, shop, parts, seed)
        except DuecastError as error:
            failed(name, str(error))
            continue
        losses = errors(model, shop, later)
        if losses is not None and _is_better(losses, errors(incumbents.get(name), shop, later)):
            about = {"real_orders": len(real or ()), "judged_on": len(later), "loss": float(losses.mean())}
            yield replace(model, about=model.about | about)


def _warning_once() -> Callable[[str, str], None]:
    """Logs why a forecaster cannot be trained, but no reason twice."""
    said = set()

    def warn(name: str, reason: str) -> None:
        if reason not in said:
            logger.warning("%s", reason)
        said.add(reason)

    return warn


def _divided(
    shop: Shop, real: Examples | None, played: Examples | None
) -> tuple[list[Examples], Examples | None]:
    """What to train on, and the later orders to judge on."""
    judges = real is not None and len(real) >= _ENOUGH_TO_JUDGE
    real, later = real.split(0.2) if real and judges else (real, None)
    if not played:
        return [real] if real else [], later
    if real and len(real) >= _ENOUGH_TO_JUDGE // 5:
        played = replace(
            played, lead=played.lead * (bias := _bias(shop, real, played)), elapsed=played.elapsed * bias
        )
        # The history weighs up to a third of the whole, however short it is.
        real = replace(real, weight=real.weight * np.clip(len(played) / len(real) / 2, 1, 30))
    if not judges:
        played, later = played.split(0.15)
    return [part for part in (played, real) if part], later or None


def _bias(shop: Shop, real: Examples, played: Examples) -> float:
    """Real lead times over the twin's, under the same loads; 1 where the difference may be chance."""
    try:
        model = fit_regression("linear", shop.names, played, masked=True)
    except DuecastError:
        return 1.0
    expected = _waiting(model, real) + real.own
    ratio = float((real.lead.mean() + 1e-9) / (expected.mean() + 1e-9))
    return 1.0 if 0.8 < ratio < 1.25 else ratio


def _waiting(model: Model, examples: Examples) -> Floats:
    return model.predict(load_terms(model, examples.loads, examples.visited))[:, 0].clip(0)


def errors(model: Model | None, shop: Shop, examples: Examples) -> Floats | None:
    """Each order's squared error, or for quantiles its pinball loss. None if the model does not fit."""
    if model is None:
        return None
    if not REGISTRY[model.forecaster].loads_only:
        if not is_rich(model):
            return None
        cut = examples.elapsed[:, None]
        quoted = np.expm1(rich_quantiles(model, examples.rich))
        error = np.minimum(examples.lead[:, None], cut) - np.minimum(quoted, cut)
        losses = (error * (LEVELS - (error < 0))).mean(axis=1)
    else:
        if sorted(model.centers) != sorted(shop.names):
            return None
        columns = np.array([shop.index[name] for name in model.centers])
        loads = examples.loads[:, np.append(columns, columns + len(columns))]
        examples = replace(examples, loads=loads, visited=examples.visited[:, columns])
        if load_terms(model, loads[0], examples.visited[0]).size != len(model.layers[0][0]):
            return None
        losses = (examples.waiting - _waiting(model, examples)) ** 2
    return losses if np.isfinite(losses).all() else None


def _is_better(losses: Floats, incumbent: Floats | None) -> bool:
    """By more than one standard error, over spells of orders: a change of model costs its calibration."""
    if incumbent is None:
        return True
    gains = [spell.mean() for spell in np.array_split(incumbent - losses, min(8, len(losses)))]
    return bool(np.mean(gains) > max(np.std(gains) / np.sqrt(len(gains)), _LEAST_GAIN * incumbent.mean()))
