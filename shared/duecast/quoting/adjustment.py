"""How a quote differs from the twin's own futures, so that later looks at its order allow for it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.shop.snapshot import Floats

_COLUMNS = np.searchsorted(LEVELS, np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]) - 1e-9)


def adjustment(twin: Floats, quoted: Floats) -> tuple[float, ...]:
    """The quoted lead time over the twin's, at seven levels from 2% to 99%."""
    return tuple(np.exp(quoted - twin)[_COLUMNS].round(4).tolist())


def log_ratios(adjustments: Sequence[Sequence[float]], count: int) -> Floats:
    """What `adjusted` adds to each of so many futures in rising order, with a column for each adjustment."""
    none = (1.0,) * len(_COLUMNS)
    ratios = np.array([one if len(one) == len(none) else none for one in adjustments])
    return _weights(count) @ np.log(np.maximum(ratios.T, 1e-4))


@lru_cache(maxsize=32)
def _weights(count: int) -> Floats:
    """The matrix that interpolates from an adjustment's levels to those of so many futures."""
    ranks = np.arange(1.0, count + 1)
    scores = np.log(ranks / ranks[::-1])
    return np.array([np.interp(scores, SCORES[_COLUMNS], unit) for unit in np.eye(len(_COLUMNS))]).T


def adjusted(twin: Floats, ratios: Sequence[float]) -> Floats:
    """The twin's quantiles, as a quote with this adjustment would give them."""
    if len(ratios) != len(_COLUMNS):
        return twin
    moved = twin + np.interp(SCORES, SCORES[_COLUMNS], np.log(np.maximum(ratios, 1e-4)))
    return np.maximum.accumulate(moved.clip(0))
