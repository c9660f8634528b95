"""Shifts, from the times of the week at which work starts and ends.

A stamp is such a time. Stamps fall at one rate while a center is open, and at a small fraction of it while it
is closed. The week that explains them best is found by dynamic programming, with a price on every edge: an
opening or a closing.
"""

from collections.abc import Callable, Sequence
from math import log

import numpy as np
from numpy.typing import NDArray

from duecast.estimation.recorded import within
from duecast.shop.calendar import WEEKDAYS, Calendar, Span
from duecast.shop.snapshot import Floats

Week = NDArray[np.bool_]  # Open or not, by quarter of an hour from Monday 00:00.

DAY, SLOTS = 96, 672
_STRAY = 0.02  # The rate of stamps while closed, over that while open.
FEW = 25  # Stamps below which no pattern is looked for.
# In log-likelihood. Shifts mostly change on the hour, and at the same times every day.
_EDGE = np.tile([4.0, 7.5, 6.0, 7.5], 24)
_DAILY_EDGE = 1.0


class WeeklyStamps:
    """How often each slot of the week had a stamp, and how often it came round.

    It did not come round in the `unusual` spans of local time.
    """

    def __init__(self, local_times: Floats, since: float, until: float, unusual: Sequence[Span] = ()) -> None:
        slots = np.unique((local_times * 4 // 1).astype(np.int64))
        first = int(min([since * 4, *slots[:1]]))
        last = int(max([until * 4, *slots[-1:]]))
        self.seen = np.bincount(slots % SLOTS, minlength=SLOTS).astype(float)
        self.passed = ((last - np.arange(SLOTS)) // SLOTS - (first - 1 - np.arange(SLOTS)) // SLOTS) * 1.0
        if unusual:
            every = np.arange(first, last + 1)
            missed = np.bincount(every[within(every / 4 + 0.125, unusual)] % SLOTS, minlength=SLOTS)
            self.passed = np.maximum(self.passed - missed, np.minimum(self.passed, 1))
        self.count = len(slots)

    def fit(self, week: Week) -> float:
        """The log-likelihood of the stamps under this week."""
        rate = np.where(week, 1.0, _STRAY)
        return float(self.seen @ np.log(rate) - self.count * log(max(float(self.passed @ rate), 1e-9)))

    def best(self) -> tuple[Week, float]:
        """The week that fits best, and the price of its edges."""
        if self.count < FEW:
            return np.ones(SLOTS, bool), np.inf
        seen, passed = self.seen.reshape(7, DAY), self.passed.reshape(7, DAY)
        day = _segment(seen.sum(0), passed.sum(0), _EDGE)
        prices, bunching = _prices(day), 1.0
        if self.passed.min() == 0:  # Under a week of history: the days not seen are like the others.
            week = np.outer((seen.sum(1) > 0) | (np.arange(7) < 5) | day.all(), day).ravel()
        else:
            week = _segment(self.seen, self.passed, prices)
            # Real stamps bunch, at changes of shift for one, and bunched stamps are weaker evidence.
            expected = self.passed[week] * self.seen[week].sum() / self.passed[week].sum()
            bunching = max(float(np.mean((self.seen[week] - expected) ** 2 / expected)), 1.0)
            day = _segment(seen.sum(0), passed.sum(0), _EDGE * bunching)
            prices = _prices(day)
            week = _segment(self.seen, self.passed, prices * bunching)
        daily_edges = _EDGE[_edges(day)].sum()
        other_edges = prices[_edges(week) & (prices > _DAILY_EDGE)].sum()
        return week, bunching * float(daily_edges + other_edges)


def _prices(day: Week) -> Floats:
    """The price of an edge in each slot of the week: low where the usual day has one."""
    return np.tile(np.where(_edges(day), _DAILY_EDGE, _EDGE + 4), 7)


def _edges(open_slots: Week) -> Week:
    """The slots that differ from the one before."""
    return open_slots != np.roll(open_slots, 1)


def stretches(week: Week) -> list[tuple[int, int]]:
    """The first slot and the length of each open stretch. None in a week that never closes."""
    firsts = np.flatnonzero(week & _edges(week)).tolist()
    return [(first, int(np.argmin(np.roll(week, -first)))) for first in firsts]


def _segment(seen: Floats, passed: Floats, prices: Floats) -> Week:
    """The open slots, found by turns with the rate of stamps in them."""
    week = np.ones(len(seen), bool)
    for _ in range(6):
        rate = seen[week].sum() / max(passed[week].sum(), 1)
        found = _cheapest(seen * -log(_STRAY) - rate * (1 - _STRAY) * passed, prices)
        if not found.any() or (found == week).all():
            break
        week = found
    return week


def _cheapest(gains: Floats, prices: Floats) -> Week:
    """The open slots of a cycle with the most gain, less the price of each change (Viterbi)."""
    next_two_hours = np.convolve(np.tile(gains, 2), np.ones(8), "valid")[: len(gains)]
    turn = int(np.argmax(next_two_hours + 8 * gains))
    closed, opened, changes = -np.inf, 0.0, []  # The cycle is cut at its busiest slot, which is open.
    for gain, price in zip(
        np.roll(gains, -turn - 1).tolist(), np.roll(prices, -turn - 1).tolist(), strict=True
    ):
        closes, opens = opened - price > closed, closed - price > opened  # Never both.
        changes.append((closes, opens))
        if closes:
            closed = opened - price
        elif opens:
            opened = closed - price
        opened += gain
    state, path = True, []
    for change in reversed(changes):
        path.append(state)
        state ^= change[state]
    return np.roll(np.array(path[::-1]), turn + 1)


def whole_days(local_times: Floats, opens: float, hours: float) -> Week:
    """The week for stamps that are only dates: the same shift on each weekday on which there is work."""
    days = np.unique(local_times // 24).astype(np.int64)
    counts = np.bincount(days % 7, minlength=7)
    worked = counts >= 0.25 * counts.max()
    if len(days) < 10:  # Too few to rule out any day from Monday to Friday.
        worked = (counts > 0) | (np.arange(7) < 5)
    return np.roll(np.outer(worked, np.arange(DAY) < 4 * hours).ravel(), int(4 * opens))


def share_weeks(
    centers: Sequence[WeeklyStamps], usual: Week, mend: Callable[[int, Week], Week]
) -> list[Week]:
    """Each center's week. One with few stamps takes that of a busier center, unless they speak against it.

    `usual` is the whole shop's week. `mend` is given a center's number and the week that its own stamps show.
    """
    known: list[Week] = []
    weeks: dict[int, Week] = {}
    for i in sorted(range(len(centers)), key=lambda i: -centers[i].count):
        stamps = centers[i]
        own, price = stamps.best()
        own = mend(i, own)
        week = max(known or [usual], key=stamps.fit)
        if price < np.inf and (not known or stamps.fit(own) - price > stamps.fit(week)):
            week = own
        if not any(week is other for other in known):
            known.append(week)
        weeks[i] = week
    return [weeks[i] for i in range(len(centers))]


def calendar_of(week: Week) -> Calendar:
    """The week as a calendar with no holidays.

    A night shift is listed on the day that it starts; longer stretches are cut at midnight.
    """
    shifts: list[list[str]] = [[] for _ in WEEKDAYS]
    for start, length in stretches(week) or [(0, SLOTS)]:
        end = start + length
        cuts = range((start // DAY + 1) * DAY, end, DAY) if end - start >= DAY else ()
        for begin, finish in zip([start, *cuts], [*cuts, end], strict=True):
            shifts[begin // DAY % 7].append(f"{_time(begin % DAY)}-{_time((finish - 1) % DAY + 1)}")
    days = {name: tuple(sorted(day)) for name, day in zip(WEEKDAYS, shifts, strict=True)}
    return Calendar(**days, holidays=(), public_holidays=True)


def _time(slot: int) -> str:
    return f"{slot // 4:02}:{slot % 4 * 15:02}"
