"""How a quote differs from the twin's own futures, so that later looks at its order allow for it."""

from collections.abc import Sequence

import numpy as np

from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.shop.snapshot import Floats

_COLUMNS = np.searchsorted(LEVELS, np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]) - 1e-9)


def adjustment(twin: Floats, quoted: Floats) -> tuple[float, ...]:
    """The quoted lead time over the twin's, at seven levels from 2% to 99%."""
    return tuple(np.exp(quoted - twin)[_COLUMNS].round(4).tolist())


def adjusted(twin: Floats, ratios: Sequence[float]) -> Floats:
    """The twin's quantiles, as a quote with this adjustment would give them."""
    if len(ratios) != len(_COLUMNS):
        return twin
    moved = twin + np.interp(SCORES, SCORES[_COLUMNS], np.log(np.maximum(ratios, 1e-4)))
    return np.maximum.accumulate(moved.clip(0))
