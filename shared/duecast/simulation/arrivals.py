"""New orders, drawn from a shop's demand."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, chain, count
from math import log, prod

import numpy as np
from msgspec.structs import replace

from duecast import limits
from duecast.shop.clock import to_moment
from duecast.shop.demand import Component, Demand, RandomRoutings, Routing, rate_after
from duecast.shop.jobs import Job, Step, steps_at
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.simulation.draws import lognormal, subkey, uniform, uniforms
from duecast.simulation.streams import stream_seed

# Slots of the draws that make an order.
GAP, ALLOWANCE, KIND, SIZE, STEPS = 0, 1, 2, 3, 5
# The steps take any number of slots, so these count down. Each component has a key, from COMPONENTS on.
IS_RUSH, HAS_MATERIAL, LEAD, COMPONENTS = -2, -3, -4, -5


def order_name(number: int) -> str:
    """The name of the generated order with this number, from 0."""
    return f"J{number + 1}"


def routing_bounds(demand: Demand) -> list[float]:
    """The cumulative chance of each routing."""
    totals = list(accumulate(routing.share for routing in demand.routings))
    return [total / totals[-1] for total in totals]


def allowance_of(demand: Demand, routing: Component, whole: Routing) -> tuple[float, float]:
    """The least and most allowance on a routing, which is `whole` or one of its components."""
    return routing.allowance or whole.allowance or demand.allowance


def arrivals(shop: Shop, seed: int, *, skip: int = 0, after: float = 0.0) -> Iterator[Job]:
    """The shop's orders without end. To resume, give how many have come and when the last one did.

    That one must not be a component: those come just before the order that needs them.
    """
    return chain.from_iterable(arrival_groups(shop, seed, skip=skip, after=after))


def arrival_groups(shop: Shop, seed: int, *, skip: int = 0, after: float = 0.0) -> Iterator[list[Job]]:
    """The orders of `arrivals` in lists: any components, and then the order that needs them."""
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
    unused = skip  # The first number that no order has.
    for number, key, draws in _draws(stream_seed(seed, "orders"), skip, slots):
        if number < unused:
            continue
        rate = rate_after(after - rate_time, demand.rate, demand.lasting_rate, demand.half_life)
        after = on_tick(timetable.finish(after, on_tick(-log(draws[GAP]) / rate)))
        parts: list[tuple[tuple[Step, ...], tuple[float, float]]] = []  # Each order's steps and allowance.
        if random:
            parts.append(
                (steps_at(shop, *_random_steps(random, len(shop.names), key, draws)), demand.allowance)
            )
        else:
            whole = demand.routings[bisect_left(bounds, draws[KIND])]
            keys = [subkey(key, COMPONENTS - i) for i in range(len(whole.components))]
            for routing, own_key in zip([*whole.components, whole], [*keys, key], strict=True):
                parts.append((_listed_steps(routing, own_key, after), allowance_of(demand, routing, whole)))
        rush = demand.rush_share > 0 and uniform(key, IS_RUSH) < demand.rush_share
        jobs: list[Job] = []
        for steps, (least, most) in parts:
            requested = on_tick(after + on_tick(least + (most - least) * draws[ALLOWANCE]))
            needs = tuple([job.order for job in jobs]) if len(jobs) == len(parts) - 1 else ()
            jobs.append(Job(order_name(number + len(jobs)), steps, requested, after, rush=rush, needs=needs))
        unused = number + len(jobs)
        yield jobs


def _draws(stream: int, skip: int, slots: int) -> Iterator[tuple[int, int, list[float]]]:
    """Each order's number, its key and its first draws. Making them in blocks is ten times as fast."""
    block = 1 + 4096 // slots
    for first in count(skip, block):
        keys = subkey(np.full(block, stream, np.uint64), np.arange(first, first + block, dtype=np.uint64))
        yield from zip(count(first), keys.tolist(), uniforms(keys, slots), strict=False)


def _listed_steps(routing: Component, key: int, arrival: float) -> tuple[Step, ...]:
    """The steps of an order on this routing."""
    size = lognormal(1.0, routing.size_spread, key, SIZE)
    steps = []
    for i, (center, mean) in enumerate(zip(routing.work_centers, routing.hours, strict=True)):
        hours = lognormal(mean * size, routing.step_spread, key, STEPS + 2 * i)
        steps.append(Step(center, min(hours, float(limits.STEP_HOURS))))
    if routing.material_share > 0 and uniform(key, HAS_MATERIAL) < routing.material_share:
        least, most = routing.material_lead
        date = on_tick(arrival + on_tick(least + (most - least) * uniform(key, LEAD)))
        steps[0] = replace(steps[0], not_before=to_moment(date))
    return tuple(steps)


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
