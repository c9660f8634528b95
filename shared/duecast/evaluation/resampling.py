"""The one bootstrap interval, for figures over runs or over blocks of time."""

from math import nan, sqrt

import numpy as np
from scipy.special import stdtrit

from duecast.shop.snapshot import Floats


def interval(value: float, resampled: Floats, units: float) -> tuple[float, float]:
    """The 95% interval of a figure, from its values with its independent `units` drawn anew.

    With few units the percentiles are too sure of themselves, so they widen as Student's t widens the normal.
    """
    if units < 2:
        return nan, nan
    widening = stdtrit(units - 1, 0.975) / 1.96 * sqrt(units / (units - 1))
    low, high = (value + (np.quantile(resampled, [0.025, 0.975]) - value) * widening).tolist()
    return low, high
