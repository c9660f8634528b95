"""The orders to expect: how many, of which kinds, and with how much time allowed."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from duecast import limits
from duecast.estimation.history import WEEK, History
from duecast.estimation.worktime import WorkClock
from duecast.shop.demand import Demand, Routing
from duecast.shop.snapshot import Floats

_ORDERS = 1_000  # The latest, for the mix.
_COMMON, _SAMPLED = 30, 40  # Routings that stand for themselves, and for all the rare ones.


def rounded(value: float, least: float = 0.0, most: float = limits.STEP_HOURS) -> float:
    """The value to three significant digits, within a setting's bounds."""
    return float(f"{min(max(value, least), most):.3g}")


def allowance_range(history: History) -> tuple[float, float]:
    """The least and the most hours from an order's arrival to its due date.

    Without due dates every order gets the same, the usual lead time, so none overtakes another.
    """
    orders = history.orders[-_ORDERS:]
    allowed = _uniform(orders["due"] - orders["arrival"])
    if allowed is not None:
        return allowed
    leads = (orders["completed"] - orders["arrival"])[~np.isnan(orders["completed"])]
    if not len(leads):
        return Demand().allowance
    usual = rounded(float(np.median(leads)))
    return usual, usual


def _uniform(allowances: Floats) -> tuple[float, float] | None:
    """The uniform distribution with the same first and last decile."""
    known = allowances[~np.isnan(allowances)]
    if not len(known):
        return None
    low, high = np.quantile(known, [0.1, 0.9]).tolist()
    return rounded(low - (high - low) / 8, most=1e6), rounded(high + (high - low) / 8, most=1e6)


def arrival_rate(history: History, clock: WorkClock) -> float:
    """Orders per open hour at the end of the history."""
    arrivals = history.orders["arrival"][history.orders["arrival"] >= history.since]
    return rounded(recent_rate(arrivals, clock, history.now), most=10_000)


def recent_rate(arrivals: Floats, clock: WorkClock, now: float) -> float:
    """Orders per open hour. Their weight halves every three weeks, or every 100 orders if that is longer."""
    ages = clock(now) - clock(arrivals)
    if len(ages) < 5 or arrivals[0] > now - 24 or ages[0] < 1:
        return 0.0
    three_weeks = float(clock(now) - clock(now - 3 * WEEK))
    decay = np.log(2) / max(three_weeks, ages[-min(100, len(ages))], 1.0)
    weighted_orders = np.exp(-decay * ages[1:]).sum()
    weighted_hours = -np.expm1(-decay * ages[0]) / decay
    return float(weighted_orders / weighted_hours)


def find_routings(history: History, typical: Sequence[float]) -> tuple[Routing, ...]:
    """The common routings and a sample of the rest, scaled so that each center gets its real load."""
    visits = history.visits[~history.visits["extra"]]
    visits = visits[np.isin(visits["order"], np.flatnonzero(history.orders["whole"])[-_ORDERS:])]
    if not len(visits):
        return ()
    hours = np.where(np.isnan(visits["planned"]), np.array(typical)[visits["center"]], visits["planned"])
    numbers, firsts = np.unique(visits["order"], return_index=True)
    kinds: dict[tuple[int, ...], list[int]] = defaultdict(list)
    plans = {}
    centers_by_order, hours_by_order = np.split(visits["center"], firsts[1:]), np.split(hours, firsts[1:])
    for order, centers, plan in zip(numbers.tolist(), centers_by_order, hours_by_order, strict=True):
        kinds[tuple(centers[: limits.ROUTING_STEPS].tolist())].append(order)
        plans[order] = plan[: limits.ROUTING_STEPS]
    shares = _shares(kinds)
    modelled = np.zeros(len(history.centers))
    for kind, share in shares.items():
        np.add.at(modelled, list(kind), share * np.mean([plans[order] for order in kinds[kind]], axis=0))
    real = np.bincount(visits["center"], hours, len(modelled))
    scale = np.clip(real / np.maximum(modelled, 1e-9), 0.5, 2)
    routings = []
    for kind, share in shares.items():
        scaled_plans = np.array([plans[order] for order in kinds[kind]]) * scale[list(kind)]
        routings.append(_routing(history, kind, kinds[kind], scaled_plans, share / len(plans)))
    return tuple(routings)


def _shares(kinds: dict[tuple[int, ...], list[int]]) -> dict[tuple[int, ...], float]:
    """How many orders each chosen sequence of work centers stands for."""
    ranked = sorted(kinds, key=lambda kind: (-len(kinds[kind]), kind))
    common = len(ranked) if len(ranked) <= _COMMON + _SAMPLED else _COMMON
    shares = {kind: float(len(kinds[kind])) for kind in ranked[:common]}
    rare = [kind for kind in sorted(ranked[common:], key=lambda kind: (len(kind), kind)) for _ in kinds[kind]]
    for i in range(_SAMPLED if rare else 0):
        kind = rare[int((i + 0.5) * len(rare) / _SAMPLED)]
        shares[kind] = shares.get(kind, 0.0) + len(rare) / _SAMPLED
    return shares


def _routing(
    history: History, kind: tuple[int, ...], orders: list[int], plans: Floats, share: float
) -> Routing:
    size, step = _spreads(plans)
    part, count = Counter(history.parts[order] for order in orders).most_common(1)[0]
    allowances = history.orders["due"] - history.orders["arrival"]
    return Routing(
        name=part if 2 * count > len(orders) else None,
        share=rounded(share, 1e-4),
        work_centers=tuple(history.centers[center] for center in kind),
        hours=tuple(rounded(hours) for hours in plans.mean(0).tolist()),
        size_spread=round(size, 2),
        step_spread=round(step, 2),
        allowance=_own_allowance(allowances[orders], allowances[-_ORDERS:]),
    )


def _spreads(plans: Floats) -> tuple[float, float]:
    """Splits the variance of planned hours into what an order's steps share and what each has alone."""
    varying = plans[:, plans.std(0) > 1e-9 * plans.mean(0)]
    if len(plans) < 3 or not varying.size:
        return 0.0, 0.0
    steps = varying.shape[1]
    covariance = np.atleast_2d(np.cov(varying / varying.mean(0), rowvar=False))
    total = np.trace(covariance) / steps
    shared = np.clip((covariance.sum() - steps * total) / max(steps * (steps - 1), 1), 0, total)
    alone = (total - shared) / (1 + shared)
    return min(float(shared) ** 0.5, 3.0), min(float(alone) ** 0.5, 3.0)


def _own_allowance(own: Floats, every: Floats) -> tuple[float, float] | None:
    """A routing's range of allowances, if its mean is three standard errors from that of all orders."""
    own, every = own[~np.isnan(own)], every[~np.isnan(every)]
    if len(own) < 20 or not len(every):
        return None
    differs = abs(own.mean() - every.mean()) > 3 * every.std() / len(own) ** 0.5
    return _uniform(own) if differs else None
