"""The chance of being complete by each date, as points that a chart joins with straight lines."""

from collections.abc import Sequence

import numpy as np

from duecast.forecasting.case import Case, LeadClock
from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.quoting.terms import Terms
from duecast.shop.clock import SAME_INSTANT
from duecast.shop.snapshot import Floats

Point = tuple[float, float]  # A date, and its chance.

_ALL_LEVELS = np.array([1, 2, *range(5, 90, 5), 90, 92, 94, 95, 96, 97, 98, 99, 99.5]) / 100
_FEW_LEVELS = np.array([0.1, 0.5, 0.8, 0.9, 0.95, 0.99])
_MOST_CLOSURES = 40  # The longest.


def chance_curve(case: Case, terms: Terms, *, whole: bool) -> tuple[Point, ...]:
    """The curve passes through the chances that the quote states, and is flat while the shop is closed."""
    levels = _ALL_LEVELS if whole else _FEW_LEVELS
    dates = map(case.date, np.interp(np.log(levels / (1 - levels)), SCORES, terms.leads).tolist())
    points = dict(zip(dates, levels.tolist(), strict=True))
    stated = {terms.promised: terms.promised_chance}
    if case.job.requested is not None and terms.requested_chance is not None:
        stated.setdefault(case.job.requested, terms.requested_chance)
    if whole:
        found = np.log1p(terms.leads)
        for closed, opens in _closures(case, min(points), max(*points, *stated)):
            inside = [chance for date, chance in stated.items() if closed <= date <= opens]
            points[closed] = points[opens] = max(inside, default=case.chance(found, closed))
    return _rising_through(points, stated)


def forecast_curve(clock: LeadClock, found: Floats) -> tuple[Point, ...]:
    """The curve of an order that is open, from the quantiles of the logarithm of its lead time."""
    points = dict(zip(map(clock.date, np.expm1(found).tolist()), LEVELS.tolist(), strict=True))
    for closed, opens in _closures(clock, min(points), max(points)):
        points[closed] = points[opens] = clock.chance(found, closed)
    return _rising_through(points, {})


def chance_by(curve: Sequence[Point], date: float) -> float:
    """The chance of a date, read off a curve."""
    dates, chances = np.array(curve).T
    return float(np.interp(date + SAME_INSTANT, dates, chances, left=0.0))


def lower_curve(one: Sequence[Point], other: Sequence[Point]) -> tuple[Point, ...]:
    """At each date of either curve, the lesser of their chances."""
    dates = sorted({date for date, _ in (*one, *other)})
    return tuple((date, min(chance_by(one, date), chance_by(other, date))) for date in dates)


def _closures(case: LeadClock, since: float, until: float) -> list[tuple[float, float]]:
    """When the order's last work center closes and opens again, within this span."""
    if case.timetable.always_open:
        return []
    spells = case.timetable.windows(since, until)
    gaps = zip(spells.ends, spells.starts[1:], strict=False)
    within = [(closed, opens) for closed, opens in gaps if since <= closed <= until]
    return sorted(within, key=lambda gap: gap[0] - gap[1])[:_MOST_CLOSURES]


def _rising_through(points: dict[float, float], stated: dict[float, float]) -> tuple[Point, ...]:
    """The points in order of date, moved up or down as little as it takes to rise through the stated ones."""
    curve, so_far = [], 0.0
    for date, chance in sorted((points | stated).items()):
        if date not in stated:
            chance = min([max(chance, so_far), *(other for at, other in stated.items() if at > date)])
        curve.append((date, chance))
        so_far = chance
    return tuple(curve)
