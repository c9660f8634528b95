"""Lead times of which some are only lower bounds, because the order is still open."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from duecast.shop.snapshot import Floats


def quantiles(times: Floats, ended: np.ndarray, levels: Sequence[float]) -> list[float]:
    """The Kaplan-Meier quantiles of the times, where those that have not `ended` are lower bounds.

    A level that the finished orders do not reach gets the longest time.
    """
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~ended)).cdf
    places = np.searchsorted(curve.probabilities, np.subtract(levels, 1e-9))
    return curve.quantiles[np.minimum(places, len(curve.quantiles) - 1)].tolist()
