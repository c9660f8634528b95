"""The level to which a shop's demand returns, and how fast."""

from typing import NamedTuple

import numpy as np

from duecast.estimation.demand import recent_rate, rounded
from duecast.estimation.history import WEEK, History
from duecast.estimation.worktime import WorkClock
from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats
from duecast.simulation.capacity import crew_utilisation, utilisation

_MOST_UTILISATION = 0.97
_FEWEST_WEEKS = 8  # For a mean that is more than the recent rate over again.
_LASTING_WEEKS = 26  # For an overload to count as the shop's usual state.
_WEEKS_AHEAD = 13
_HALF_LIVES = np.geomspace(1, 104, 41)  # In weeks.
_USUAL_HALF_LIFE = 8.0  # Where the history says nothing.


class LongRun(NamedTuple):
    """A shop whose demand returns to its long-run level, and the evidence for that."""

    shop: Shop
    evidence: str
    notes: list[str]


def with_long_run(shop: Shop, history: History, clock: WorkClock) -> LongRun:
    """Give a shop with its recent rate a long-run one. `clock` runs while orders arrive."""
    if not shop.demand.rate:
        return LongRun(shop, "Too few orders have come to show a rate, so none is expected.", [])
    rate, notes = shop.demand.rate, []
    load_per_rate = max([*utilisation(shop).values(), *crew_utilisation(shop).values()], default=0.0) / rate
    most = _MOST_UTILISATION / load_per_rate if load_per_rate else np.inf
    # Such rules would leave a large order waiting for as long as an overload lasts.
    can_starve = shop.release.rule != "push" or shop.dispatch.rule in ("spt", "modd")
    if can_starve and rate > most:
        rate = rounded(most)
        notes.append("Orders lately came faster than the shop can work: the rate is cut to what it can.")

    # Of the orders from before its first report, an export holds only those that were still open.
    since = max(history.since, history.first_report)
    arrivals = history.arrivals(since)
    weeks = int((history.now - since) // WEEK)
    open_hours = float(clock(history.now) - clock(since))
    if weeks >= _FEWEST_WEEKS and len(arrivals) and open_hours:
        level, half_life = len(arrivals) / open_hours, _half_life(arrivals, clock, history.now, weeks)
        evidence = (
            f"`long_run_rate` rests on {len(arrivals):,} orders in {weeks} weeks, and `half_life` on how "
            "long their busy and quiet spells lasted."
        )
    else:
        level, half_life = rate, _USUAL_HALF_LIFE
        evidence = "The history is too short to show a long-run rate."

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
    demand: dict[str, object] = {"rate": rate}
    if rounded(level) != rate:
        today = to_moment(history.now, shop.zone).date()
        demand |= {"rate_date": today, "long_run_rate": rounded(level), "half_life": round(half_life) * WEEK}
    return LongRun(shop.changed(demand=demand), evidence, notes)


def _half_life(arrivals: Floats, clock: WorkClock, now: float, weeks: int) -> float:
    """The half-life, in weeks, that would have foretold each week's orders best from what was known before.

    Each candidate is weighed by its squared errors, so a history that cannot tell gives the usual one.
    """
    edges = now - WEEK * np.arange(weeks, -1, -1)
    counts, hours = np.histogram(arrivals, edges)[0], np.diff(clock(edges))
    errors, forecasts = np.zeros(len(_HALF_LIVES)), 0
    for week in range(_FEWEST_WEEKS, weeks):
        mean = counts[:week].sum() / max(hours[:week].sum(), 1.0)
        recent = recent_rate(arrivals[arrivals <= edges[week]], clock, edges[week])
        ahead = slice(week, week + _WEEKS_AHEAD)
        weeks_on = np.arange(len(counts[ahead])) + 0.5
        rates = mean + (recent - mean) * 0.5 ** (weeks_on / _HALF_LIVES[:, None])
        errors += ((rates * hours[ahead] - counts[ahead]) ** 2).sum(1)
        forecasts += len(weeks_on)
    # A week is foretold many times over, but is evidence only once.
    misfit = (weeks - _FEWEST_WEEKS) * np.log(errors + 1e-9) if forecasts else errors
    cost = misfit + np.log(_HALF_LIVES / _USUAL_HALF_LIFE) ** 2
    return float(np.exp(np.average(np.log(_HALF_LIVES), weights=np.exp((cost.min() - cost) / 2))))
