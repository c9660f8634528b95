"""Shifts where stamps cannot show them: there are too few, or they fall only at a few times of day."""

import numpy as np

from duecast.estimation.shifts import DAY, SLOTS, Week, stretches
from duecast.shop.snapshot import Floats

_HOUR = DAY // 24
_OPENS, _CLOSES = 8, 16
_SHORTEST_SHIFT, _SHORTEST_DAY, _LONGEST_BREAK = 2 * _HOUR, 4 * _HOUR, 1 * _HOUR
_LONGEST_BOOKING = 12.5  # Hours. A longer one may have stood overnight.
_DEAD_OF_NIGHT = 3 * _HOUR


def plain_week(local_times: Floats) -> Week:
    """Monday to Friday from 08:00 to 16:00, widened to take in these stamps."""
    hours, days = local_times % 24, local_times // 24 % 7
    opens, closes = int(hours.min(initial=_OPENS)), int(hours.max(initial=_CLOSES - 1)) + 1
    if closes - opens > 18:
        opens, closes = 0, 24
    worked = (np.arange(7) < 5) | np.isin(np.arange(7), days)
    return np.outer(worked, np.isin(np.arange(DAY) // _HOUR, range(opens, closes))).ravel()


def joined_up(week: Week, starts: Floats, ends: Floats) -> Week:
    """The week itself, unless its shifts are mere moments at which bookings start and end.

    Such moments are joined into working days. The bookings are in local time, NaN where it is not known.
    """
    lengths = [length for _, length in stretches(week)]
    if not lengths or (np.median(lengths) >= _SHORTEST_SHIFT and _longest_day(week) >= _SHORTEST_DAY):
        return week
    booked = _booked(starts, ends)
    gaps = [np.arange(first, first + length) % SLOTS for first, length in stretches(~week)]
    gaps = [gap for gap in gaps if len(gap) <= _LONGEST_BOOKING * _HOUR]
    by_day = [gap for gap in gaps if _DEAD_OF_NIGHT not in gap % DAY]
    by_night = [gap for gap in gaps if _DEAD_OF_NIGHT in gap % DAY]
    widest = max(map(len, by_day), default=0)
    week = week.copy()
    for gap in by_day:
        is_break = booked.any() and len(gap) <= _LONGEST_BREAK and not booked[gap].any()
        week[gap] = not is_break
    for gap in by_night:
        like_the_days = len(gap) <= 1.25 * widest
        week[gap] = booked[gap].all() and (like_the_days or not widest) if booked.any() else like_the_days
    if np.isnan(starts).all():  # The day's first end had work before it too.
        for first, _ in stretches(week):
            week[np.arange(first - widest, first)] = True
    if _longest_day(week) < _SHORTEST_DAY:
        for first, _ in stretches(week):
            week[np.arange(first, first + (_CLOSES - _OPENS) * _HOUR) % SLOTS] = True
    return week


def _longest_day(week: Week) -> int:
    return int(week.reshape(7, DAY).sum(1).max())


def _booked(starts: Floats, ends: Floats) -> Week:
    """The slots that lie within a booking of at most one long shift."""
    short = (ends > starts) & (ends - starts <= _LONGEST_BOOKING)
    first = (starts[short] * _HOUR // 1 % SLOTS).astype(np.int64)
    lengths = np.ceil((ends - starts)[short] * _HOUR - 1e-3).astype(np.int64)
    changes = np.bincount(first, minlength=2 * SLOTS) - np.bincount(first + lengths, minlength=2 * SLOTS)
    return (changes.cumsum().reshape(2, SLOTS).sum(0) > 0).astype(bool)
