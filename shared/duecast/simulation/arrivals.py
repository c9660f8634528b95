"""New orders, drawn from a shop's demand."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, count
from math import log, prod

import numpy as np

from duecast import limits
from duecast.shop.demand import Demand, RandomRoutings, Routing, rate_after
from duecast.shop.jobs import Job, steps_at
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.simulation.draws import lognormal, subkey, uniform, uniforms
from duecast.simulation.streams import stream_seed

# Slots of the draws that make an order.
GAP, ALLOWANCE, KIND, SIZE, STEPS = 0, 1, 2, 3, 5


def order_name(number: int) -> str:
    """The name of the generated order with this number, from 0."""
    return f"J{number + 1}"


def routing_bounds(demand: Demand) -> list[float]:
    """The cumulative chance of each routing."""
    totals = list(accumulate(routing.share for routing in demand.routings))
    return [total / totals[-1] for total in totals]


def arrivals(shop: Shop, seed: int, *, skip: int = 0, after: float = 0.0) -> Iterator[Job]:
    """The shop's orders without end. To resume, give how many have come and when the last one did."""
    demand = shop.demand
    if not demand.rate:
        return
    bounds, timetable, random = (
        routing_bounds(demand),
        shop.timetable(demand.calendar),
        demand.random_routings,
    )
    slots = STEPS + (random.steps[1] * (1 + random.phases) if random else 0)
    rate_time = demand.rate_time(shop.zone)
    for number, key, draws in _draws(stream_seed(seed, "orders"), skip, slots):
        rate = rate_after(after - rate_time, demand.rate, demand.lasting_rate, demand.half_life)
        after = on_tick(timetable.finish(after, on_tick(-log(draws[GAP]) / rate)))
        least, most = demand.allowance
        if random:
            centers, planned = _random_steps(random, len(shop.names), key, draws)
        else:
            routing = demand.routings[bisect_left(bounds, draws[KIND])]
            centers, planned = [shop.index[name] for name in routing.work_centers], _hours(routing, key)
            least, most = routing.allowance or demand.allowance
        requested = on_tick(after + on_tick(least + (most - least) * draws[ALLOWANCE]))
        yield Job(order_name(number), steps_at(shop, centers, planned), requested, after)


def _draws(stream: int, skip: int, slots: int) -> Iterator[tuple[int, int, list[float]]]:
    """Each order's number, its key and its first draws. Making them in blocks is ten times as fast."""
    block = 1 + 4096 // slots
    for first in count(skip, block):
        keys = subkey(np.full(block, stream, np.uint64), np.arange(first, first + block, dtype=np.uint64))
        yield from zip(count(first), keys.tolist(), uniforms(keys, slots), strict=False)


def _hours(routing: Routing, key: int) -> list[float]:
    """The planned hours of an order on this routing."""
    size = lognormal(1.0, routing.size_spread, key, SIZE)
    return [
        min(lognormal(mean * size, routing.step_spread, key, STEPS + 2 * i), float(limits.STEP_HOURS))
        for i, mean in enumerate(routing.hours)
    ]


def _random_steps(
    random: RandomRoutings, choices: int, key: int, draws: list[float]
) -> tuple[list[int], list[float]]:
    """Distinct centers in random order, and their planned hours."""
    least, most = random.steps
    length = least + int(draws[KIND] * (most - least + 1))
    deck = list(range(choices))
    for i in range(length):
        j = i + int(draws[STEPS + i] * (choices - i))
        deck[i], deck[j] = deck[j], deck[i]
    planned: list[float] = []
    slot = STEPS + length
    while len(planned) < length:
        while len(draws) < slot + random.phases:
            draws.append(uniform(key, len(draws)))
        hours = -random.phase_hours * log(prod(draws[slot : slot + random.phases]))
        slot += random.phases
        if hours <= random.longest:
            planned.append(hours)
    return deck[:length], planned
