"""What a shop's demand asks of its work centers, by arithmetic and without simulating."""

from math import exp

from duecast.errors import DuecastError
from duecast.shop.calendar import Timetable
from duecast.shop.demand import Demand, RandomRoutings
from duecast.shop.shop import Shop

_YEAR = 52 * 7 * 24.0


class OverloadedError(DuecastError):
    """The shop cannot keep up with its orders, so it has no long-run figures."""


def mean_steps(demand: Demand) -> float:
    if demand.random_routings:
        return sum(demand.random_routings.steps) / 2
    shares = sum(routing.share for routing in demand.routings)
    return sum(routing.share * len(routing.hours) / shares for routing in demand.routings)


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


def check_capacity(shop: Shop) -> None:
    """Raise `DuecastError` if the shop has no demand, or more than it can do."""
    if not shop.demand.rate:
        raise DuecastError("the shop has no demand to simulate: give [demand] a rate, or play an order book")
    name, share = max(utilisation(shop).items(), key=lambda item: item[1], default=("", 0.0))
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
    for routing in demand.routings:
        for i, (name, mean) in enumerate(zip(routing.work_centers, routing.hours, strict=True)):
            again = sum(redone[later] for later in routing.work_centers[i : i + 2])
            hours[name] += routing.share / shares * mean * (1 + again)
    return hours


def _mean_hours(random: RandomRoutings) -> float:
    """The mean of an Erlang that is cut at `longest`: k θ F(k + 1) / F(k), with F its distribution."""
    x = random.longest / random.phase_hours
    term, below = exp(-x), 1.0
    for phase in range(1, random.phases + 1):
        below, term = below - term, term * x / phase
    return random.phases * random.phase_hours * (below - term) / below
