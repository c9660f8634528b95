"""What a shop's demand asks of its work centers, by arithmetic and without simulating."""

from math import exp, inf

from duecast.errors import DuecastError
from duecast.shop.calendar import Timetable, either
from duecast.shop.capacity import Levels
from duecast.shop.capacity_steps import crew_steps
from duecast.shop.demand import Component, Demand, RandomRoutings
from duecast.shop.shop import Shop

_YEAR = 52 * 7 * 24.0


class OverloadedError(DuecastError):
    """The shop cannot keep up with its orders, so it has no long-run figures."""


def mean_steps(demand: Demand) -> float:
    """The steps of a mean order, with those of its components."""
    if demand.random_routings:
        return sum(demand.random_routings.steps) / 2
    shares = sum(routing.share for routing in demand.routings)
    return sum(share * len(routing.hours) / shares for share, routing in _with_components(demand))


def _with_components(demand: Demand) -> list[tuple[float, Component]]:
    """Every routing, those of components too, with the `share` of the orders that bring it."""
    return [(whole.share, routing) for whole in demand.routings for routing in (whole, *whole.components)]


def orders_per_hour(shop: Shop) -> float:
    """Per clock hour in the long run, on the calendar of the model's first year."""
    return shop.demand.lasting_rate * _open_share(shop.timetable(shop.demand.calendar))


def utilisation(shop: Shop) -> dict[str, float]:
    """The share of its open hours that each center must work, rework included. None for outside ones."""
    rate, hours = orders_per_hour(shop), _hours_per_order(shop)
    return {
        name: rate * hours[name] * center.actual_ratio / (center.machines * _open_share(timetable))
        for (name, center), timetable in zip(shop.work_centers.items(), shop.timetables, strict=True)
        if center.machines != "unlimited"
    }


def crew_utilisation(shop: Shop) -> dict[str, float]:
    """The share of its hours that each crew must work. It is in while any of its centers is open."""
    rate, hours, shares = orders_per_hour(shop), _hours_per_order(shop), {}
    for crew in shop.crews:
        served = {name: center for name, center in shop.work_centers.items() if center.crew == crew}
        if served:
            needed = sum(
                hours[name] * center.actual_ratio * center.attended for name, center in served.items()
            )
            timetable = either(frozenset(shop.timetables[shop.index[name]] for name in served))
            present = available_hours(crew_steps(shop, crew, 0.0, _YEAR), timetable, 0.0, _YEAR)
            shares[crew] = rate * needed / max(present / _YEAR, 1e-9)
    return shares


def available_hours(levels: Levels, timetable: Timetable, since: float, until: float) -> float:
    """The working hours of so many machines or people in this span."""
    ends = [time for time, _ in levels[1:]] + [inf]
    return sum(
        count * timetable.worked(max(start, since), min(end, until))
        for (start, count), end in zip(levels, ends, strict=True)
        if start < until and end > since
    )


def check_capacity(shop: Shop) -> None:
    """Raise `DuecastError` if the shop has no demand, or more than it can do."""
    if not shop.demand.rate:
        raise DuecastError("the shop has no demand to simulate: give [demand] a rate, or play an order book")
    shares = [*utilisation(shop).items(), *crew_utilisation(shop).items()]
    name, share = max(shares, key=lambda item: item[1], default=("", 0.0))
    if share >= 1:
        raise OverloadedError(
            f"the shop is overloaded: at {shop.demand.lasting_rate:g} orders an hour, {name!r} would have to "
            f"work {share:.0%} of its open hours. Add capacity, or keep the rate below "
            f"{shop.demand.lasting_rate / share:.4g}"
        )


def _open_share(timetable: Timetable) -> float:
    return max(timetable.worked(0.0, _YEAR) / _YEAR, 1e-9)


def _hours_per_order(shop: Shop) -> dict[str, float]:
    """The planned hours that a mean order brings each center, rework included."""
    demand = shop.demand
    redone = {name: center.rework_chance * center.rework_ratio for name, center in shop.work_centers.items()}
    if random := demand.random_routings:
        steps, count = mean_steps(demand), len(redone)
        followed = (1 - 1 / steps) / max(1, count - 1)  # The chance that a given other center comes next.
        each, all_redone = steps * _mean_hours(random) / count, sum(redone.values())
        return {name: each * (1 + own + followed * (all_redone - own)) for name, own in redone.items()}
    hours, shares = dict.fromkeys(redone, 0.0), sum(routing.share for routing in demand.routings)
    for share, routing in _with_components(demand):
        for i, (name, mean) in enumerate(zip(routing.work_centers, routing.hours, strict=True)):
            again = sum(redone[later] for later in routing.work_centers[i : i + 2])
            hours[name] += share / shares * mean * (1 + again)
    return hours


def _mean_hours(random: RandomRoutings) -> float:
    """The mean of an Erlang that is cut at `longest`: k θ F(k + 1) / F(k), with F its distribution."""
    x = random.longest / random.phase_hours
    term, below = exp(-x), 1.0
    for phase in range(1, random.phases + 1):
        below, term = below - term, term * x / phase
    return random.phases * random.phase_hours * (below - term) / below
