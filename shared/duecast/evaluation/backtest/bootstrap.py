"""Intervals for order means. Those of one busy spell are late together, so blocks of time are drawn."""

import numpy as np
from msgspec import Struct

from duecast.evaluation.resampling import interval
from duecast.shop.snapshot import Floats

_DRAWS = 1_000
_SLICES = 8  # Per block: the places at which one may begin.


class Figure(Struct, frozen=True):
    """A mean with its 95% interval. Either is None where the history cannot give it."""

    value: float | None
    low: float | None = None
    high: float | None = None

    def text(self, form: str = ".2f") -> str:
        """The mean with its interval in brackets, each in the format `form`."""
        if self.value is None:
            return "–"
        if self.low is None:
            return f"{self.value:{form}}"
        return f"{self.value:{form}} ({self.low:{form}} to {self.high:{form}})"


class BlockBootstrap:
    """The circular block bootstrap (Politis and Romano, 1992). Every figure gets the same draws."""

    def __init__(self, times: Floats, hours: float) -> None:
        self._slice = ((times - times.min()) // (hours / _SLICES)).astype(np.int64)
        slices = int(self._slice.max()) + 1
        self.count = min(slices / _SLICES, len(np.unique(self._slice // _SLICES)))
        starts = np.random.default_rng(0).integers(slices, size=(_DRAWS, slices // _SLICES + 1, 1))
        self._drawn = ((starts + np.arange(_SLICES)) % slices).reshape(_DRAWS, -1)[:, :slices]

    def mean(self, values: Floats, least: float = -np.inf, most: float = np.inf) -> Figure:
        """The mean of the values that are not NaN, with an interval clipped to `least` and `most`."""
        known = ~np.isnan(values)
        if not known.any():
            return Figure(None)
        mean = float(values[known].mean())
        if self.count < 3:
            return Figure(round(mean, 4))
        sums = np.bincount(self._slice, np.nan_to_num(values))[self._drawn].sum(1)
        counts = np.bincount(self._slice, known)[self._drawn].sum(1)
        ends = interval(mean, sums[counts > 0] / counts[counts > 0], self.count)
        low, high = np.clip(ends, least, most).tolist()
        return Figure(round(mean, 4), round(low, 4), round(high, 4))
