"""A shop's rate of orders now and in the long run, within what the shop can work."""

from typing import NamedTuple

import numpy as np

from duecast.estimation.demand import mean_rate, rounded
from duecast.estimation.demand_course import follow_demand
from duecast.estimation.history import WEEK, History
from duecast.estimation.worktime import WorkClock
from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop
from duecast.simulation.capacity import crew_utilisation, utilisation

_MOST_UTILISATION = 0.97
_FEWEST_WEEKS = 8  # To show busy and quiet spells.
_LASTING_WEEKS = 26  # For an overload to count as the shop's usual state.


class LongRun(NamedTuple):
    """A shop whose demand returns to its long-run level, and the evidence for that."""

    shop: Shop
    evidence: str
    notes: list[str]


def with_long_run(shop: Shop, history: History, clock: WorkClock) -> LongRun:
    """Give a shop with its mean rate the course of its demand. `clock` runs while orders arrive."""
    if not shop.demand.rate:
        return LongRun(shop, "Too few orders have come to show a rate, so none is expected.", [])
    # Of the orders from before its first report, an export holds only those that were still open.
    since = max(history.since, history.first_report)
    arrivals = history.arrivals(since)
    if not mean_rate(arrivals, clock, history.now):
        arrivals = history.arrivals(history.since)
        since = float(arrivals[0])
    course = follow_demand(arrivals, clock, since, history.now)
    rate, level, weeks = course.rate, course.level, int((history.now - since) // WEEK)
    evidence = (
        f"Both rates, their uncertainty and `half_life` rest on {len(arrivals):,} orders in {weeks} weeks, "
        "and on how far and how long their busy and quiet spells went."
    )
    if weeks < _FEWEST_WEEKS:
        evidence += " That is too short to show such spells, so usual ones are assumed."

    loads = [*utilisation(shop).values(), *crew_utilisation(shop).values()]
    load_per_rate, notes = max(loads, default=0.0) / shop.demand.rate, []
    most = _MOST_UTILISATION / load_per_rate if load_per_rate else np.inf
    # Such rules would leave a large order waiting for as long as an overload lasts.
    can_starve = shop.release.rule != "push" or shop.dispatch.rule in ("spt", "modd")
    if can_starve and rate > most:
        rate = most
        notes.append("Orders lately came faster than the shop can work: the rate is cut to what it can.")
    load = level * load_per_rate
    lasting = weeks >= _LASTING_WEEKS and load > 1 + 2 / np.sqrt(max(len(arrivals), 1))
    if lasting and not can_starve:
        notes.append(
            f"For {weeks} weeks, orders have asked {load:.0%} of the busiest work center or crew, and that "
            "is taken to go on. Check its capacity and shifts."
        )
    elif level > most:
        level = most
        evidence += f" The long-run rate is cut to {_MOST_UTILISATION:.0%} of what the shop can work."
    demand = {
        "rate": rounded(rate, 1e-6, 10_000),
        "rate_date": to_moment(history.now, shop.zone).date(),
        "long_run_rate": rounded(level, 1e-6, 10_000),
        "half_life": max(round(course.half_life), 1) * WEEK,
        "rate_error": round(min(course.rate_error, 1.0), 2),
        "long_run_spread": round(min(course.spread, 1.0), 2),
    }
    return LongRun(shop.changed(demand=demand), evidence, notes)
