"""New orders, drawn from a shop's demand."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, count
from math import inf, log
from typing import NamedTuple

from duecast import limits
from duecast.errors import DuecastError
from duecast.model.demand import Demand, RandomRoutings, Routing
from duecast.model.rules import on_tick
from duecast.model.shop import Shop
from duecast.model.snapshot import Request
from duecast.simulation.luck import lognormal, subkey, uniform
from duecast.streams import stream_seed

# Slots of the draws that make an order.
GAP, ALLOWANCE, KIND, SIZE, STEPS = 0, 1, 2, 3, 5


class NewOrder(NamedTuple):
    """An order as it arrives. Times are model hours, and centers are indices into `shop.names`."""

    order: str
    arrival: float
    requested: float | None
    centers: tuple[int, ...]
    planned: tuple[float, ...]

    @property
    def request(self) -> Request:
        return Request(self.order, self.centers, self.planned, self.requested)


def check_routing(shop: Shop, order: str, centers: tuple[int, ...], planned: tuple[float, ...]) -> None:
    if not centers or len(centers) != len(planned):
        raise DuecastError(f"order {order!r} needs at least one step, each with a work center and hours")
    if min(centers) < 0 or max(centers) >= len(shop.names):
        raise DuecastError(f"order {order!r} names a work center that the shop does not have")
    if not all(0 <= hours < inf for hours in planned):
        raise DuecastError(f"order {order!r} has planned hours that are negative or not finite")


def order_name(number: int) -> str:
    """The name of the generated order with this number, from 0."""
    return f"J{number + 1}"


def routing_bounds(demand: Demand) -> list[float]:
    """The cumulative chance of each routing."""
    totals = list(accumulate(routing.share for routing in demand.routings))
    return [total / totals[-1] for total in totals]


def arrivals(shop: Shop, seed: int, *, skip: int = 0, after: float = 0.0) -> Iterator[NewOrder]:
    """The shop's orders without end. To resume, give how many have come and when the last one did."""
    demand = shop.demand
    if not demand.rate:
        return
    stream, bounds = stream_seed(seed, "orders"), routing_bounds(demand)
    timetable = shop.timetable(demand.calendar)
    for number in count(skip):
        key = subkey(stream, number)
        after = on_tick(timetable.finish(after, on_tick(-log(uniform(key, GAP)) / demand.rate)))
        least, most = demand.allowance
        if demand.random_routings:
            centers, planned = _random_steps(demand.random_routings, len(shop.names), key)
        else:
            routing = demand.routings[bisect_left(bounds, uniform(key, KIND))]
            centers, planned = [shop.index[name] for name in routing.work_centers], _hours(routing, key)
            least, most = routing.allowance or demand.allowance
        requested = on_tick(after + on_tick(least + (most - least) * uniform(key, ALLOWANCE)))
        yield NewOrder(order_name(number), after, requested, tuple(centers), tuple(planned))


def _hours(routing: Routing, key: int) -> list[float]:
    size = lognormal(1.0, routing.size_spread, key, SIZE)
    return [
        min(lognormal(mean * size, routing.step_spread, key, STEPS + 2 * i), float(limits.STEP_HOURS))
        for i, mean in enumerate(routing.hours)
    ]


def _random_steps(random: RandomRoutings, choices: int, key: int) -> tuple[list[int], list[float]]:
    least, most = random.steps
    length = least + int(uniform(key, KIND) * (most - least + 1))
    deck = list(range(choices))
    for i in range(length):
        j = i + int(uniform(key, STEPS + i) * (choices - i))
        deck[i], deck[j] = deck[j], deck[i]
    planned: list[float] = []
    slot = STEPS + length
    while len(planned) < length:
        product = 1.0
        for phase in range(random.phases):
            product *= uniform(key, slot + phase)
        slot += random.phases
        if (hours := -random.phase_hours * log(product)) <= random.longest:
            planned.append(hours)
    return deck[:length], planned
