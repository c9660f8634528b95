"""How many of a crew are in, at each time of the week.

An operation starts only when someone is free, so the number at work just after a start never passes the size.
A number is a limit if starts cease at it though machines are free.
"""

from itertools import pairwise
from math import log
from typing import NamedTuple

import numpy as np

from duecast.shop.calendar import WEEKDAYS
from duecast.shop.capacity import Crew
from duecast.shop.snapshot import Floats, Ints

_DAY = 48  # Slots of half an hour.
_OVER = 0.002  # The chance of a start beyond the size: someone helped out, or a booking is wrong.
_CHANGE = np.tile([8.0, 11.0], 24)  # The price of a change of size, in log-likelihood. Most are on the hour.
_FEW_MISSED = 10
_DAYS_WITH_HELP = 0.1
_MOST_ANYWAY = 0.25  # Of the starts that would come if a number were no limit.


class Attendance(NamedTuple):
    """A crew's history, in stretches of time within which nothing changes. A row is a work center."""

    local_times: Floats  # At which each stretch begins.
    hours: Floats
    at_work: Ints
    open: np.ndarray
    machine_free: np.ndarray
    starts: np.ndarray  # At the stretch's beginning.

    def where(self, kept: np.ndarray) -> "Attendance":
        """The stretches that the mask `kept` selects."""
        return Attendance._make(column[..., kept] for column in self)

    @property
    def slots(self) -> Ints:
        """Each stretch's half hour of the day."""
        return (self.local_times * 2 % _DAY).astype(np.int64)


def find_sizes(attendance: Attendance) -> Crew | None:
    """The crew, or None if its people never limit its machines."""
    days = attendance.local_times // 24 % 7
    weekdays = attendance.where(days < 5)
    limits = _limits(weekdays)
    weekend = {day: _limits(attendance.where(days == day)) for day in (5, 6)}
    found = np.concatenate([limits, *weekend.values()])
    if not found.any():
        return None
    unlimited = weekdays.where(limits[weekdays.slots] == 0)
    size = int(max(limits.max(), _most_at_work(unlimited))) or int(found.max())
    usual = np.where(limits > 0, limits, size)
    shifts = _shifts("", np.where(usual != size, usual, 0), weekdays)
    for day, own in weekend.items():
        shifts |= _shifts(f"{WEEKDAYS[day]} ", np.where(own != usual, own, 0), attendance.where(days == day))
    return Crew(size=size, shifts=shifts)


def _most_at_work(attendance: Attendance) -> int:
    return int(attendance.at_work[attendance.starts.any(0)].max(initial=0))


def _limits(attendance: Attendance) -> Ints:
    """For each half hour of the day, the number at which people are the limit; 0 where they are not."""
    limits = np.zeros(_DAY, np.int64)
    if not _most_at_work(attendance):
        return limits
    likely = _likely_sizes(attendance)
    for least in np.unique(likely).tolist():
        shift = attendance.where(likely[attendance.slots] == least)
        sizes = range(least, _most_at_work(shift) + 1)
        limits[likely == least] = next((size for size in sizes if _is_limit(shift, size)), 0)
    return limits


def _likely_sizes(attendance: Attendance) -> Ints:
    """The sizes over a day that best explain how many were at work after each start (Viterbi)."""
    sizes = np.arange(1, _most_at_work(attendance) + 1)
    counts = np.zeros((_DAY, len(sizes)))
    places = attendance.slots, np.clip(attendance.at_work, 1, len(sizes)) - 1
    np.add.at(counts, places, attendance.starts.sum(0))
    up_to = counts.cumsum(1)
    costs = up_to * np.log(sizes) - (up_to[:, -1:] - up_to) * log(_OVER / len(sizes))
    # After a shift leaves, nothing starts for a while: only the idle machines show that the size has fallen.
    idle = np.zeros_like(counts)
    below_top = attendance.where(attendance.at_work < len(sizes))
    np.add.at(idle, (below_top.slots, below_top.at_work), below_top.hours * below_top.machine_free.any(0))
    costs += 0.5 * counts.sum() / attendance.hours.sum() * idle.cumsum(1)
    total, earlier = np.zeros(len(sizes)), []
    for cost, price in zip(costs, _CHANGE, strict=True):
        changed = total.min() + price
        earlier.append(np.where(changed < total, total.argmin(), sizes - 1))
        total = np.minimum(total, changed) + cost
    path = [int(total.argmin())]
    for choices in earlier[:0:-1]:
        path.append(int(choices[path[-1]]))
    return sizes[path[::-1]]


def _is_limit(attendance: Attendance, size: int) -> bool:
    """Whether free machines, which take on work while fewer are busy, cease to with so many at work."""
    starts, free_hours = attendance.starts, attendance.machine_free * attendance.hours
    at_work, days = attendance.at_work, attendance.local_times // 24
    # Something else, such as a norm, holds work back if one more person is at hand on many days.
    if len(np.unique(days[starts.any(0) & (at_work > size)])) > _DAYS_WITH_HELP * len(np.unique(days)):
        return False
    rates = starts[:, at_work <= size].sum(1) / np.maximum(free_hours[:, at_work < size].sum(1), 1.0)
    expected = float(rates @ free_hours[:, at_work == size].sum(1))
    anyway = starts[:, at_work == size + 1].sum()
    return bool(expected >= max(_FEW_MISSED, 0.01 * starts.sum()) and anyway <= _MOST_ANYWAY * expected)


def _shifts(day: str, sizes: Ints, attendance: Attendance) -> dict[str, int]:
    """The stretches of a day with a size above 0, within working hours, as a crew's `shifts`."""
    worked = np.bincount(attendance.slots, minlength=_DAY) > 0
    edges = np.flatnonzero(np.diff(sizes, prepend=-1, append=-1)).tolist()
    shifts = {}
    for first, last in pairwise(edges):
        slots = first + np.flatnonzero(worked[first:last])
        if sizes[first] and len(slots):
            shifts[f"{day}{_time(slots[0])}-{_time(slots[-1] + 1)}"] = int(sizes[first])
    return shifts


def _time(slot: int) -> str:
    return f"{slot // 2:02}:{slot % 2 * 30:02}"
