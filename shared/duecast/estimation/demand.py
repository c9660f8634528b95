"""The orders to expect: how many, of which kinds, and with how much time allowed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import asdict, replace

from duecast import limits
from duecast.estimation.history import History
from duecast.estimation.worktime import WorkClock
from duecast.shop.demand import Component, Demand, Routing
from duecast.shop.snapshot import Floats

_ORDERS = 1_000  # The latest, for the mix.
_COMMON, _SAMPLED = 30, 40  # Routings that stand for themselves, and for all the rare ones.
_FEW = 20


class _Route(NamedTuple):
    """A sequence of work centers, and what the orders on it are."""

    centers: tuple[int, ...]
    role: Literal["single", "assembly", "component"]


_Kind = tuple[_Route, ...]  # An order's route, and then those of its components.


def rounded(value: float, least: float = 0.0, most: float = limits.STEP_HOURS) -> float:
    """The value to three significant digits, within a setting's bounds."""
    return float(f"{min(max(value, least), most):.3g}")


def allowance_range(history: History) -> tuple[float, float]:
    """The least and the most hours from an order's arrival to its due date.

    Without due dates every order gets the same, the usual lead time, so none overtakes another.
    """
    orders = history.orders[history.asked_for][-_ORDERS:]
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
    """Orders per open hour over the whole history."""
    return rounded(mean_rate(history.arrivals(history.since), clock, history.now), most=10_000)


def rush_share(history: History) -> float:
    """The share of the latest orders that were rushed."""
    rushed = history.orders["rush"][history.asked_for][-_ORDERS:]
    return round(float(rushed.mean()), 3) if len(rushed) else 0.0


def mean_rate(arrivals: Floats, clock: WorkClock, now: float) -> float:
    """Orders per open hour since the first of them. It is zero if they are too few or too recent to tell."""
    hours = clock(now) - clock(arrivals)
    if len(hours) < 5 or arrivals[0] > now - 24 or hours[0] < 1:
        return 0.0
    return float((len(hours) - 1) / hours[0])


def find_routings(history: History, typical: Sequence[float]) -> tuple[Routing, ...]:
    """The common routings and a sample of the rest, scaled so that each center gets its real load.

    An assembly has all its components under it, those of its components too.
    """
    orders = history.orders
    latest = np.flatnonzero(orders["whole"] & history.asked_for)[-_ORDERS:]
    chosen = np.flatnonzero(orders["whole"] & np.isin(orders["final"], latest))
    visits = history.visits[~history.visits["extra"] & np.isin(history.visits["order"], chosen)]
    if not len(visits):
        return ()
    hours = np.where(np.isnan(visits["planned"]), np.array(typical)[visits["center"]], visits["planned"])
    numbers, firsts = np.unique(visits["order"], return_index=True)
    steps = {
        order: (tuple(centers[: limits.ROUTING_STEPS].tolist()), plan[: limits.ROUTING_STEPS])
        for order, centers, plan in zip(
            numbers.tolist(), np.split(visits["center"], firsts[1:]), np.split(hours, firsts[1:]), strict=True
        )
    }
    routes, kinds = _sorted_out(history, {order: centers for order, (centers, _) in steps.items()})
    plans = {route: np.array([steps[order][1] for order in own]) for route, own in routes.items()}
    shares = _shares(kinds)
    modelled = np.zeros(len(history.centers))
    for kind, share in shares.items():
        for route in kind:
            np.add.at(modelled, list(route.centers), share * plans[route].mean(0))
    real = np.bincount(visits["center"], hours, len(modelled))
    scale = np.clip(real / np.maximum(modelled, 1e-9), 0.5, 2)
    leads = np.full(len(orders), np.nan)
    leads[numbers] = visits["material"][firsts] - orders["arrival"][numbers]
    routings = {
        route: _routing(history, route, routes[route], plans[route] * scale[list(route.centers)], leads)
        for route in {route for kind in shares for route in kind}
    }
    return tuple(
        Routing(
            **asdict(replace(routings[kind[0]], share=rounded(share / kinds.total(), 1e-4))),
            components=tuple(routings[route] for route in kind[1:]),
        )
        for kind, share in shares.items()
    )


def _sorted_out(
    history: History, centers: dict[int, tuple[int, ...]]
) -> tuple[dict[_Route, list[int]], Counter[_Kind]]:
    """The orders on each route, and how many are of each kind. `centers` are by order."""
    routes: dict[_Route, list[int]] = defaultdict(list)
    components: dict[int, list[_Route]] = defaultdict(list)
    kinds: Counter[_Kind] = Counter()
    for order in (order for order in centers if not history.asked_for[order]):
        route = _Route(centers[order], "component")
        routes[route].append(order)
        components[int(history.orders["final"][order])].append(route)
    for order in (order for order in centers if history.asked_for[order]):
        route = _Route(centers[order], "assembly" if order in components else "single")
        routes[route].append(order)
        kinds[route, *sorted(components.get(order, []))[: limits.LINES]] += 1
    return routes, kinds


def _shares(kinds: Counter[_Kind]) -> dict[_Kind, float]:
    """How many orders each chosen kind stands for."""

    def by_length(kind: _Kind) -> tuple[int, _Kind]:
        return sum(len(route.centers) for route in kind), kind

    ranked = sorted(kinds, key=lambda kind: (-kinds[kind], kind))
    common = len(ranked) if len(ranked) <= _COMMON + _SAMPLED else _COMMON
    shares = {kind: float(kinds[kind]) for kind in ranked[:common]}
    rare = [kind for kind in sorted(ranked[common:], key=by_length) for _ in range(kinds[kind])]
    for i in range(_SAMPLED if rare else 0):
        kind = rare[int((i + 0.5) * len(rare) / _SAMPLED)]
        shares[kind] = shares.get(kind, 0.0) + len(rare) / _SAMPLED
    return shares


def _routing(history: History, route: _Route, orders: list[int], plans: Floats, leads: Floats) -> Component:
    """The routing of these orders. `leads` are the hours from every order's arrival to its material date."""
    size, step = _spreads(plans)
    part, count = Counter(history.parts[order] for order in orders).most_common(1)[0]
    allowances = history.orders["due"] - history.orders["arrival"]
    if route.role == "component":
        allowance = _uniform(allowances[orders])
    else:
        allowance = _own_allowance(allowances[orders], allowances[history.asked_for][-_ORDERS:])
    awaited = leads[orders][leads[orders] > 0]
    lead = _uniform(awaited if len(awaited) >= _FEW else leads[leads > 0]) if len(awaited) else None
    return Component(
        name=part if 2 * count > len(orders) else None,
        work_centers=tuple(history.centers[center] for center in route.centers),
        hours=tuple(rounded(hours) for hours in plans.mean(0).tolist()),
        size_spread=round(size, 2),
        step_spread=round(step, 2),
        allowance=allowance,
        material_share=round(len(awaited) / len(orders), 2),
        material_lead=lead or (0.0, 0.0),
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
    if len(own) < _FEW or not len(every):
        return None
    differs = abs(own.mean() - every.mean()) > 3 * every.std() / len(own) ** 0.5
    return _uniform(own) if differs else None
