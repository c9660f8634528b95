"""Lead times of which some are only lower bounds, because the order is still open."""

from collections.abc import Sequence

import numpy as np

from duecast.shop.snapshot import Floats


def quantiles(times: Floats, ended: np.ndarray, levels: Sequence[float]) -> list[float]:
    """By Kaplan and Meier (1958). A level that the finished orders do not reach gets the longest time."""
    order = np.lexsort((~ended, times))
    reached = 1 - np.cumprod(1 - ended[order] / np.arange(len(times), 0, -1))
    places = np.minimum(np.searchsorted(reached, np.subtract(levels, 1e-9)), len(times) - 1)
    return [float(time) for time in times[order][places]]
