"""Times of which some are only lower bounds, because the order is still open: Kaplan-Meier, with weights."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from duecast.shop.snapshot import Floats

Flags = NDArray[np.bool_]


def quantiles(times: Floats, ended: Flags, weights: Floats, levels: ArrayLike, unseen: float = 0.5) -> Floats:
    """The quantiles of a next time: they allow for `unseen` orders that are longer than all of these.

    A level that those which have `ended` do not reach gets the longest time.
    """
    order, surviving = _curve(times, ended, weights, unseen * weights.mean())
    places = np.searchsorted(1 - surviving, np.subtract(levels, 1e-9))
    return times[order[np.minimum(places, len(order) - 1)]].astype(np.float64)


def observed_quantiles(times: Floats, ended: Flags, levels: ArrayLike) -> list[float]:
    """The quantiles of just these times, all of equal weight."""
    return [float(time) for time in quantiles(times, ended, np.ones(len(times)), levels, unseen=0.0)]


def expected(times: Floats, ended: Flags, weights: Floats) -> Floats:
    """Each time, or where it has not ended, the mean of those that are longer (Buckley-James)."""
    order, surviving = _curve(times, ended, weights, unseen=0.0)
    mass = -np.diff(surviving, prepend=1.0)
    mass[-1] += surviving[-1]
    beyond = _from_the_end(mass * times[order]) / np.maximum(_from_the_end(mass), 1e-12)
    found = np.empty(len(times))
    found[order] = np.where(ended[order], times[order], beyond)
    return found


def _curve(times: Floats, ended: Flags, weights: Floats, unseen: float) -> tuple[NDArray, NDArray]:
    """The times' order, and the share that is longer than each. `unseen` weight is longer than them all."""
    order = np.lexsort((~ended, times))
    weights = weights[order].astype(np.float64)
    return order, np.cumprod(1 - ended[order] * weights / (_from_the_end(weights) + unseen))


def _from_the_end(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]
