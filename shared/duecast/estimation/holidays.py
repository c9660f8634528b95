"""Holidays: working days on which the shop stood still, and when they will come round again."""

from bisect import bisect
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
from dateutil.easter import easter

from duecast.estimation.worktime import to_date
from duecast.shop.snapshot import Floats

_MORNING = 7.0  # The night shift before a holiday may run into it.
_STILL = 0.15  # Of the usual stamps: what unattended machines and outside processes may still report.
_CHANCE = 0.002  # Of a day without stamps by chance, above which none is called a holiday.
_LONGEST_BREAK = 23  # Days. A longer silence is a hole in the export.
_FROM_EASTER = (-3, -2, 1, 39, 50, 60)  # Maundy Thursday to Corpus Christi.
_YEARS_AHEAD = 2


def day_counts(local_times: Floats) -> dict[date, int]:
    """The quarter hours with a stamp on each day, from the first such day to the last."""
    quarters = np.unique(local_times[local_times % 24 >= _MORNING] * 4 // 1)
    days = (quarters // 96).astype(np.int64)
    if not len(days):
        return {}
    return {to_date(int(days[0]) + i): count for i, count in enumerate(np.bincount(days - days[0]).tolist())}


def stoppages(counts: dict[date, int]) -> tuple[set[date], set[date]]:
    """The days on which the shop stood still against its habit, and those on which it worked as usual."""
    days, stopped, worked = list(counts)[1:-1], set(), set()
    for weekday in range(7):
        same = days[weekday::7]
        series = np.array([counts[day] for day in same], float)
        for i, day in enumerate(same):
            around = np.delete(series[max(0, i - 8) : i + 9], min(i, 8))
            usual = np.sort(around)[len(around) // 2] if len(around) >= 2 else 0.0
            if usual and series[i] > 0.3 * usual:
                worked.add(day)
            elif usual and series[i] <= _STILL * usual and _chance_of_no_stamp(around, usual) < _CHANCE:
                stopped.add(day)
    bounds = sorted({*worked, *list(counts)[:1], *list(counts)[-1:]})
    return {day for day in stopped if _days_of_break(day, bounds) <= _LONGEST_BREAK}, worked


def _days_of_break(day: date, worked: list[date]) -> int:
    """The number of days between the last one worked before `day` and the first one after it."""
    after = bisect(worked, day)
    return (worked[after] - worked[after - 1]).days - 1


def _chance_of_no_stamp(around: Floats, usual: float) -> float:
    """The chance of a day with no stamp, for a negative binomial count like those of the weeks around."""
    if np.mean(around <= _STILL * usual) > 0.3:  # Such as a Saturday that is worked now and then.
        return 1.0
    busy = around[around > _STILL * usual]
    dispersion = max(float(busy.var() / busy.mean()), 1.5)
    return float(dispersion ** (-busy.mean() / (dispersion - 1)))


def recurring(stopped: set[date], worked: set[date], today: date) -> set[date]:
    """The holidays to expect from today on: each one seen recurs, unless its day was since worked."""
    expected: set[date | None] = set()
    for day in stopped:
        best, support = None, 0
        for rule in _rules(day):
            dates = [rule(year) for year in range(day.year - 3, today.year + 1)]
            seen = sum(other in stopped for other in dates)
            refuted = any(other in worked and (seen == 1 or other > day) for other in dates if other)
            if not refuted and seen > support:
                best, support = rule, seen
        if best:
            expected |= {best(year) for year in range(today.year, today.year + _YEARS_AHEAD + 1)}
    return {day for day in expected if day and day >= today and day not in worked}


def _rules(day: date) -> list[Callable[[int], date | None]]:
    """Ways to find this holiday in another year, the likeliest first."""
    offset = (day - easter(day.year)).days

    def by_easter(year: int) -> date:
        return easter(year) + timedelta(offset)

    def by_date(year: int) -> date | None:
        return None if (day.month, day.day) == (2, 29) else day.replace(year=year)

    def by_weekday(year: int, last: bool = False) -> date | None:
        month = (date(year, day.month, 1) + timedelta(n) for n in range(31))
        alike = [d for d in month if (d.month, d.weekday()) == (day.month, day.weekday())]
        return alike[-1] if last else alike[min((day.day - 1) // 7, len(alike) - 1)]

    rules: list[Callable[[int], date | None]] = [by_date]
    if offset in _FROM_EASTER:
        may_day = (day.month, day.day) == (5, 1)  # Now and then it is Ascension Day too.
        rules = [by_date, by_easter] if may_day else [by_easter, by_date]
    # One sighting cannot tell "the first Monday" from a fixed date: these win only on a second one.
    return [*rules, by_weekday, lambda year: by_weekday(year, last=True)]
