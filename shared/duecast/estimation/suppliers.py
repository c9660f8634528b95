"""How often material comes after its date, and by how much.

No export says when it came. It was there when the step started, and not yet there while the step waited
beside a free machine and a free person. Between those two instants, the order may have been in a queue.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr

from duecast import limits
from duecast.estimation.centers import CenterHistory
from duecast.estimation.delays import DelayDistribution
from duecast.estimation.demand import rounded
from duecast.estimation.release import ReleaseFindings
from duecast.shop.shop import Delay, Material
from duecast.shop.snapshot import Floats

_FEW_DATES, _FEW_LATE = 10, 3
_IDLE = 0.5  # Working hours. A shorter gap between two operations is no sign that nothing could start.
_GRACE = 1.0  # Working hours from its date, within which material counts as on time.
_USUAL_SIGMA = 0.8  # Of the logarithm of lateness, where few deliveries were late.


class SupplierFindings(NamedTuple):
    """How well material dates hold, and the evidence for it."""

    material: Material = Material()
    dates: int = 0  # That have passed.
    late: int = 0  # Of those, the ones that were surely missed.
    waiting: int = 0  # Of those, the ones whose step has yet to start.


def find_lateness(
    records: Sequence[CenterHistory], released: ReleaseFindings, moves: Sequence[DelayDistribution]
) -> SupplierFindings:
    """The suppliers' lateness. `released` and `moves` are the other reasons to wait beside a free machine."""
    in_pool = _longest_in_pool(records) if released.release.rule != "push" else 0.0
    bounds = []
    for record, move in zip(records, moves, strict=True):
        first = record.visits["first"]
        delays = np.where(first, released.delay.quantile(0.95), move.quantile(0.95))
        bounds.append(_bounds(record, delays, first * in_pool))
    least, most = np.concatenate([np.empty((2, 0)), *bounds], axis=1)
    # An order that has waited far longer than any other ever did is forgotten, or was never closed.
    kept = least <= 3 * most[np.isfinite(most)].max(initial=0.0)
    least, most = least[kept], most[kept]
    late = least > 0
    found = SupplierFindings(Material(), len(least), int(late.sum()), int(np.isinf(most[late]).sum()))
    if found.dates < _FEW_DATES or found.late < _FEW_LATE:
        return found
    return found._replace(material=_likeliest(least, most))


def _longest_in_pool(records: Sequence[CenterHistory]) -> float:
    """The working hours beyond which hardly an order that had its material waited beside a free machine."""
    waits = [
        (r.clock(r.last_idle(_IDLE)) - r.clock(r.visits["ready"]))[r.visits["first"] & r.unhindered]
        for r in records
    ]
    return max(float(np.quantile(np.concatenate(waits), 0.99)), 0.0)


def _bounds(record: CenterHistory, delays: Floats, in_pool: Floats) -> Floats:
    """The least and the most clock hours by which the material of each of a center's visits was late.

    A visit may have been on its way for `delays` clock hours, and then `in_pool` for so many working hours.
    """
    visits, clock = record.visits, record.clock
    date, idle = visits["material"], record.last_idle(_IDLE)
    missing = clock(idle) - in_pool
    grace = _GRACE if record.timed and not record.dated else 8.0
    late = missing > clock(np.maximum(visits["ready"], visits["left"] + delays)) + grace
    # A start that is booked only by its day, or inferred from the end, may come out before `idle`.
    there = np.maximum(np.fmin(record.started, visits["start"]), idle)
    bounds = np.array([np.where(late, clock.first(missing) - date, 0.0), np.maximum(there - date, 0.0)])
    return bounds[:, visits["awaits_material"] & ~np.isnan(visits["ready"])]


def _likeliest(least: Floats, most: Floats) -> Material:
    """The chance of lateness and its lognormal that make these bounds most likely."""
    late = least > 0
    low, high = np.log(np.maximum(least * 0.98, 1e-9)), np.log(np.maximum(most * 1.02, 1e-9))

    def misfit(guess: Floats) -> float:
        chance, mu, sigma = expit(guess[0]), guess[1], np.exp(guess[2])
        between = ndtr((high - mu) / sigma) - ndtr((low - mu) / sigma)
        likelihood = chance * between + (1 - chance) * ~late
        return float(2 * np.log(sigma / _USUAL_SIGMA) ** 2 - np.log(likelihood + 1e-9).sum())

    first = [0.0, float(np.median(low[late])), np.log(_USUAL_SIGMA)]
    bounds = [(-7.0, 7.0), (0.0, np.log(limits.STEP_HOURS)), (np.log(0.05), np.log(1.25))]
    odds, mu, log_sigma = minimize(misfit, first, method="L-BFGS-B", bounds=bounds).x
    variance = np.exp(2 * log_sigma)
    delay = Delay(hours=rounded(np.exp(mu + variance / 2)), spread=round(float(np.expm1(variance)) ** 0.5, 2))
    return Material(late_chance=rounded(round(float(expit(odds)), 3)), late=delay)
