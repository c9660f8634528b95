"""Local time and working time, for whole columns at once."""

from datetime import date, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from duecast.shop.calendar import Timetable
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.snapshot import Floats

_MONTH = 744  # Hours that a clock covers on either side of its span.


def local(times: Floats, zone: tzinfo) -> Floats:
    """Model time as the shop's wall clock shows it: a multiple of 168 is a Monday's midnight."""
    days, day = np.unique(np.nan_to_num(times) // 24 * 24, return_inverse=True)
    early, late = (np.array([_offset(at, zone) for at in (days + hours).tolist()]) for hours in (0, 24))
    offsets = early[day]
    changing = (early != late)[day] & ~np.isnan(times)
    offsets[changing] = [_offset(at, zone) for at in times[changing].tolist()]
    return times + offsets + 1e-7  # So that rounding puts no stamp before its minute.


@lru_cache(maxsize=4096)
def _offset(hour: float, zone: tzinfo) -> float:
    """The hours by which the zone is ahead of UTC at a model time."""
    return (to_moment(hour, zone).utcoffset() or timedelta()) / timedelta(hours=1)


def to_date(day: int) -> date:
    """The date of a day of local model time."""
    return EPOCH.date() + timedelta(days=day)


class WorkClock:
    """A clock that runs only while a calendar is open."""

    def __init__(self, timetable: Timetable, since: float, until: float) -> None:
        windows = timetable.windows(since - _MONTH, until + _MONTH)
        starts, ends = np.array(windows.starts), np.array(windows.ends)
        # The timetable keeps whatever span it was last asked for; results must not depend on that.
        kept = (ends > since - _MONTH) & (starts < until + _MONTH)
        starts, ends = np.maximum(starts[kept], since - _MONTH), np.minimum(ends[kept], until + _MONTH)
        if not len(starts):
            starts, ends = np.array([since]), np.array([until + 1])
        self._starts = starts
        self._before = np.concatenate([[0.0], np.cumsum(ends - starts)])
        self.edges = np.column_stack([starts, ends]).ravel()
        self._readings = np.repeat(self._before, 2)[1:-1]

    def __call__(self, times: Floats | float) -> Floats:
        """The clock's reading at each model time."""
        return np.asarray(np.interp(times, self.edges, self._readings))

    def is_open(self, times: Floats) -> np.ndarray:
        """Whether the clock runs at each model time."""
        return np.searchsorted(self.edges, times + 1e-6) % 2 == 1

    def first(self, readings: Floats) -> Floats:
        """When the clock reached each reading: the end of a shift rather than the next one's start."""
        return self._moment(readings, -1e-6)

    def last(self, readings: Floats) -> Floats:
        """When the clock left each reading."""
        return self._moment(readings, 1e-6)

    def _moment(self, readings: Floats, nudge: float) -> Floats:
        shift = np.clip(np.searchsorted(self._before, readings + nudge) - 1, 0, len(self._starts) - 1)
        return self._starts[shift] + readings - self._before[shift]
