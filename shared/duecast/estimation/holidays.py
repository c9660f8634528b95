"""Holidays: working days on which the shop stood still, and which of them are its own yearly habit."""

from bisect import bisect
from collections.abc import Callable
from datetime import date, timedelta
from itertools import groupby

import numpy as np
from dateutil.easter import easter

from duecast.estimation.worktime import to_date
from duecast.shop.snapshot import Floats

_MORNING = 7.0  # The night shift before a holiday may run into it.
_STILL = 0.15  # Of the usual stamps: what unattended machines and outside processes may still report.
_CHANCE = 0.002  # Of a day without stamps by chance, above which none is called a holiday.
_LONGEST_BREAK = 23  # Days. A longer silence is a hole in the export.
_FROM_EASTER = (-3, -2, 1, 39, 50, 60)  # Maundy Thursday to Corpus Christi.
YEARS_AHEAD = 2
_SHUTDOWN_DAYS = 4  # Working days in a row.
_SHUTDOWN_DRIFT = 21  # Days by which a yearly shutdown may move.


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
    """The shop's own closed days to expect from today on.

    Christmas to New Year recurs as it was last seen. A shutdown or a single day does only if it was seen in
    two years or more, and in every year since.
    """
    years = range(today.year - 1, today.year + YEARS_AHEAD + 1)
    spells = closures(stopped, worked)
    expected = _year_end(spells, worked, years)
    for spell in spells:
        if len(spell) >= _SHUTDOWN_DAYS:
            expected |= _yearly_shutdown(spell, spells, worked, years)
        else:
            for day in spell:
                expected |= _yearly_day(day, stopped, worked, years)
    return {day for day in expected if day >= today and day not in worked}


def closures(stopped: set[date], worked: set[date]) -> list[list[date]]:
    """The days that stood still, in runs with no day of work between them."""
    in_order = sorted(worked)
    return [list(run) for _, run in groupby(sorted(stopped), key=lambda day: bisect(in_order, day))]


def single_shutdowns(stopped: set[date], worked: set[date]) -> list[tuple[date, date]]:
    """The first and last day of each shutdown of the latest year that is not known to be a yearly one."""
    spells = closures(stopped, worked)
    long = [s for s in spells if len(s) >= _SHUTDOWN_DAYS and not any(map(_is_year_end, s))]
    latest = [s for s in long if (max(worked | stopped) - s[0]).days <= 365]
    return [(s[0], s[-1]) for s in latest if not _is_yearly(s, spells, worked)]


def _days_of(spell: list[date]) -> list[date]:
    """Every day from a closure's first to its last, weekends included."""
    return [spell[0] + timedelta(n) for n in range((spell[-1] - spell[0]).days + 1)]


def _is_year_end(day: date) -> bool:
    return (day.month, day.day) >= (12, 24) or (day.month, day.day) == (1, 1)


def _year_end(spells: list[list[date]], worked: set[date], years: range) -> set[date]:
    """The days from 24 December to 1 January that were closed, and have not been worked since."""
    closed = {day for spell in spells for day in _days_of(spell) if _is_year_end(day)}
    kept = [day for day in closed if not any(day.replace(year=day.year + n) in worked for n in (1, 2, 3))]
    return {day.replace(year=year) for day in kept for year in years}


def _years_on(day: date, years: int) -> date:
    return day + timedelta(round(365.25 * years))


def _is_yearly(spell: list[date], spells: list[list[date]], worked: set[date]) -> bool:
    """Whether this is the latest of a shutdown that came about a year before too."""

    def near(other: list[date], years: int) -> bool:
        drift = abs((other[0] - _years_on(spell[0], years)).days)
        return len(other) >= _SHUTDOWN_DAYS and drift <= _SHUTDOWN_DRIFT

    outdated = max(worked, default=spell[-1]) > _years_on(spell[-1], 1) + timedelta(_SHUTDOWN_DRIFT)
    return any(near(other, -1) for other in spells) and not (outdated or any(near(o, 1) for o in spells))


def _yearly_shutdown(
    spell: list[date], spells: list[list[date]], worked: set[date], years: range
) -> set[date]:
    """A yearly shutdown's days in later years: the same dates at Christmas, and else the same weekdays."""
    if not _is_yearly(spell, spells, worked):
        return set()
    days = set()
    for later in range(1, years[-1] - spell[0].year + 1):
        moved = _years_on(spell[0], later) - spell[0]
        if any(map(_is_year_end, spell)):
            moved = spell[0].replace(year=spell[0].year + later) - spell[0]
        else:
            moved = timedelta(weeks=round(moved.days / 7))
        days |= {day + moved for day in _days_of(spell)}
    return days


def _yearly_day(day: date, stopped: set[date], worked: set[date], years: range) -> set[date]:
    """A closed day in these years, by the first rule that held at least twice and has not failed since."""
    for rule in _rules(day):
        past = [other for other in map(rule, range(day.year, years[-1])) if other]
        if sum(other in stopped for other in past) >= 2 and not worked.intersection(past):
            return {other for other in map(rule, years) if other}
    return set()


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
    return [*rules, by_weekday, lambda year: by_weekday(year, last=True)]
