"""The date to promise an order, the priority that it needs for that date, and its chances."""

from collections.abc import Callable
from math import expm1, inf, log
from typing import NamedTuple

import numpy as np

from duecast.errors import DuecastError
from duecast.forecasting.forecasters import TwinForecaster
from duecast.forecasting.order_forecasts import Blended, OrderForecasts
from duecast.forecasting.priorities import PrioritySearch
from duecast.forecasting.quantiles import LEVELS, SCORES
from duecast.quoting.rough_test import RoughTest
from duecast.shop.clock import SAME_INSTANT
from duecast.shop.negotiation import choose, negotiates
from duecast.shop.snapshot import Floats

_MINUTE = 1 / 60
_JUST_UNDER = 1e-4  # A chance that misses the level shows as under it, to the digits that a quote has.
_NOISE = 0.03  # Between the chances at two priorities that are as good as each other.
_SEARCH_EFFORT = 400_000  # Operations, in the search for the latest priority that suffices.
_FEWEST_HALVINGS, _MOST_HALVINGS = 2, 12
_CHECKED_AT = (1.0, 0.8, 0.4)  # With all futures: what the rough looks found, then ever more urgent.


class Terms(NamedTuple):
    """What is said to the customer. Dates are model time; see `Forecast` for the last three."""

    priority: float  # That the order gets.
    promised: float
    promised_chance: float
    requested_chance: float | None
    earliest: float
    leads: Floats  # For each level, the lead time that holds if it is promised.
    first_accepted: float | None = None
    unhurried: float | None = None
    work_to: float | None = None


class TermsFinder:
    """Works out the terms for one order, from its blended forecasts."""

    def __init__(self, forecasts: OrderForecasts, level: float) -> None:
        self._forecasts, self._level = forecasts, level
        self._case, self._policy = forecasts.case, forecasts.case.shop.negotiation
        self._by_mean = self._policy.rule == "mean"

    def for_arrival(self) -> Terms:
        """An order that has come in keeps the priority that the shop's own rule gives it."""
        case, requested = self._case, self._case.job.requested
        leads = self._leads_if_promised()
        earliest = case.date(lead_at(leads, self._level))
        at_own = case.date(lead_at(np.expm1(self._at(case.priority).quantiles), self._level))
        if requested is not None and (at_own <= requested) != (earliest <= requested):
            earliest = at_own
        own = case.date(self._at(case.priority).mean) if self._by_mean else earliest
        promised = choose(self._policy, case.now, own, own, requested).promised
        asked = None if requested is None else self._chance(case.priority, requested, earliest <= requested)
        if asked is not None and promised == requested:
            chance = asked
        else:
            chance = max(case.chance(np.log1p(leads), promised), self._level * (promised >= earliest))
            chance = min(chance, 1 - self._forecasts.unfinished(case.priority))
        return Terms(case.priority, promised, chance, asked, earliest, leads)

    def for_enquiry(self) -> Terms:
        """A date is accepted if it holds at some priority, so one date decides on every request."""
        case, requested, level = self._case, self._case.job.requested, self._level
        unhurried = self._holds_from(case.priority, self._by_mean)
        first, most_urgent = self._first_accepted(unhurried)
        if first == inf:
            raise self._never_complete(most_urgent)
        unhurried = first if unhurried == inf else unhurried
        promised = choose(self._policy, case.now, first, unhurried, requested).promised
        priority, work_to = self._priority_for(promised, most_urgent)

        def chance(date: float) -> float:
            return self._chance(priority, date, None if self._by_mean else date >= first - SAME_INSTANT)

        leads = np.expm1(self._at(priority).quantiles)
        at_level = case.date(lead_at(np.expm1(self._at(most_urgent).quantiles), level))
        earliest = at_level if self._by_mean else first
        asked = None if requested is None else chance(requested)
        return Terms(priority, promised, chance(promised), asked, earliest, leads, first, unhurried, work_to)

    def _first_accepted(self, unhurried: float) -> tuple[float, float]:
        """The first date that holds at any priority, and that priority."""
        case, requested = self._case, self._case.job.requested
        if not case.priority_matters or not negotiates(self._policy):
            return unhurried, case.priority
        if requested is None and unhurried < inf:
            return unhurried, case.priority
        rushed = self._holds_from(case.now, self._by_mean)
        if requested is None or requested >= rushed - SAME_INSTANT:
            return rushed, case.now
        # Now and then the most urgent order is not the soonest. A date that is certain as it stands holds,
        # and so does the one that would be named for an enquiry without a date.
        if unhurried < inf and requested >= case.date(expm1(self._at(case.priority).quantiles[-1])):
            return unhurried, case.priority
        usual = case.shop.priority(case.now, None, None)
        return min((rushed, case.now), (self._holds_from(usual, self._by_mean), usual))

    def _priority_for(self, promised: float, most_urgent: float) -> tuple[float, float | None]:
        """The priority that the order gets for this date, and the same as `work_to` if it has to be fixed."""
        case = self._case
        natural = case.shop.priority(case.now, case.job.requested, promised)
        if not case.priority_matters or not negotiates(self._policy):
            return case.priority, None
        if case.job.requested is None and self._suffices(natural, promised):
            # Its order will come back from the ERP with the promised date, which must not set it back.
            needed = natural < promised and not self._suffices_as_its_own(promised, natural)
            return natural, natural if needed else None
        if self._suffices_as_its_own(promised, most_urgent):
            return (natural if self._suffices(natural, promised) else promised), None
        if most_urgent < promised:
            latest = self._latest_that_suffices(most_urgent, promised)
            return latest, latest
        if case.chance(self._at(promised).quantiles, promised) >= self._level - _NOISE:
            return promised, None
        return most_urgent, most_urgent

    def _latest_that_suffices(self, enough: float, promised: float) -> float:
        """Halve the dates at which the order's place changes: before each other order's, and each day."""
        others = self._case.snapshot.priority - _MINUTE
        days = promised - np.arange(24.0, promised - enough, 24.0)
        dates = np.unique(np.concatenate([others, days]))
        dates = dates[(dates > enough) & (dates < promised)]
        twin = self._forecasts.twin
        if twin is None:
            found = _halved(
                -1, len(dates), lambda i: self._suffices(float(dates[i]), promised), _MOST_HALVINGS
            )
            return enough if found < 0 else float(dates[found])
        roughly = self._rough_test(twin, enough, promised)
        halvings = _SEARCH_EFFORT // max(roughly.operations, 1)
        last = _halved(-1, len(dates), lambda i: roughly(float(dates[i])), max(halvings, _FEWEST_HALVINGS))
        for place in (int(share * (last + 1)) - 1 for share in _CHECKED_AT):
            if place >= 0 and self._suffices(float(dates[place]), promised):
                return float(dates[place])
        return enough

    def _rough_test(self, twin: TwinForecaster, known: float, date: float) -> RoughTest:
        case = self._case
        slack = case.lead(date + SAME_INSTANT) - case.lead(self._holds_from(known, self._by_mean))
        return RoughTest(twin, known, slack, None if self._by_mean else self._level)

    def _suffices_as_its_own(self, date: float, known: float) -> bool:
        """Whether a date holds as its own priority, as it does at a `known` one. A few futures may tell."""
        twin = self._forecasts.twin
        if twin and known < date and date not in twin.by_priority:
            roughly = self._rough_test(twin, known, date)
            if roughly.costly and not roughly(date):
                return False
        return self._suffices(date, date)

    def _at(self, priority: float) -> Blended:
        return self._forecasts.at(priority)

    def _holds_from(self, priority: float, by_mean: bool) -> float:
        """The first date that holds at this priority; infinite if too many futures never end."""
        found = self._at(priority)
        if self._forecasts.unfinished(priority) > min(0.5, 1 - self._level) + 1e-9:
            return inf
        return self._case.date(found.mean if by_mean else lead_at(np.expm1(found.quantiles), self._level))

    def _suffices(self, priority: float, date: float) -> bool:
        return self._holds_from(priority, self._by_mean) <= date + SAME_INSTANT

    def _chance(self, priority: float, date: float, holds: bool | None) -> float:
        """The chance of a date, on the side of the level that its verdict says.

        Between two levels, dates and chances are read on different scales. That must not show.
        """
        chance = self._case.chance(self._at(priority).quantiles, date)
        if holds is not None:
            chance = max(chance, self._level) if holds else min(chance, self._level - _JUST_UNDER)
        return min(chance, 1 - self._forecasts.unfinished(priority))

    def _never_complete(self, priority: float) -> DuecastError:
        """Where futures were stopped, their times are the stop's, and would pass for a sure date."""
        assert self._forecasts.twin
        played = self._forecasts.twin.by_priority[priority]
        days = (played.completion[played.cut].min() - self._case.now) / 24
        return DuecastError(
            f"no date can be promised: in {played.cut.mean():.0%} of the twin's futures the order is"
            f" still open after {days:,.0f} days. Check its hours, "
            "and the capacity and norms of its work centers"
        )

    def _leads_if_promised(self) -> Floats:
        """For each level, the lead time that holds if it is promised, and then sets the priority."""
        case, policy, forecasts = self._case, self._policy, self._forecasts
        priority = case.priority
        leads = np.expm1(self._at(priority).quantiles)
        moves = policy.priority == "promised" and policy.rule != "none" and case.job.requested is not None
        if not moves or not any(member.sees_priority for member in forecasts.members.values()):
            return leads
        column = int(np.searchsorted(LEVELS, self._level - 1e-9))
        search = PrioritySearch(case, lambda other: np.expm1(self._at(other).quantiles))
        own = self._at(priority).mean if self._by_mean else lead_at(leads, self._level)
        late = case.date(own) > case.priority
        if late or policy.rule in ("blind", "selective"):
            search.try_later(column)
        if not late and policy.alpha is not None:
            search.try_sooner(column)
        return search.leads()


def _halved(low: int, high: int, holds: Callable[[int], bool], halvings: int) -> int:
    """The last place known to hold after so many halvings. It holds at `low`, and not at `high`."""
    for _ in range(min(halvings, _MOST_HALVINGS)):
        if high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def lead_at(leads: Floats, level: float) -> float:
    """The lead time at any level, from those at the fixed levels."""
    return float(np.interp(log(level / (1 - level)), SCORES, leads))
