"""Random draws, as in `simulation.luck`, and new orders, as in `simulation.arrivals`."""

from math import cos, exp, log, sqrt, tau

import numpy as np

from duecast.limits import STEP_HOURS
from duecast.simulation.arrivals import ALLOWANCE, GAP, KIND, SIZE, STEPS
from duecast.simulation.compiled.kernel.calendars import on_tick, work_end
from duecast.simulation.compiled.kernel.state import COMING, Records, State, compiled, inlined
from duecast.simulation.draws import GOLDEN, MIX_1, MIX_2, SLOTS_PER_OPERATION

Key = np.uint64
_GOLDEN, _MIX_1, _MIX_2 = Key(GOLDEN), Key(MIX_1), Key(MIX_2)


@compiled
def subkey(key: Key, slot: int) -> Key:
    bits = key + Key(slot + 1) * _GOLDEN
    bits = (bits ^ bits >> Key(30)) * _MIX_1
    bits = (bits ^ bits >> Key(27)) * _MIX_2
    return bits ^ bits >> Key(31)


@compiled
def uniform(key: Key, slot: int) -> float:
    return (float(np.int64(subkey(key, slot) >> Key(12))) + 0.5) * 2.0**-52


@compiled
def _normal(key: Key, slot: int) -> float:
    return sqrt(-2 * log(uniform(key, slot))) * cos(tau * uniform(key, slot + 1))


@inlined
def lognormal(mean: float, sigma: float, key: Key, slot: int) -> float:
    return mean if sigma == 0 or mean == 0 else mean * exp(sigma * (_normal(key, slot) - sigma / 2))


@compiled
def lognormal_above(bound: float, mean: float, sigma: float, key: Key, slot: int) -> float:
    """A draw that is known to exceed `bound`. A fixed time that is already past it ends there."""
    if bound <= 0 or sigma == 0 or mean == 0:
        return max(bound, lognormal(mean, sigma, key, slot))
    least, key, slot = log(bound / mean) / sigma + sigma / 2, subkey(key, slot), 0
    while True:
        if least < 0.5:
            normal = _normal(key, slot)
            kept = normal > least
        else:  # Marsaglia (1964): exact however far out the tail is.
            normal = sqrt(least * least - 2 * log(uniform(key, slot)))
            kept = uniform(key, slot + 1) * normal <= least
        if kept:
            return mean * exp(sigma * (normal - sigma / 2))
        slot += 2


@inlined
def operation_slot(order: Records) -> int:
    return SLOTS_PER_OPERATION * (3 * (order.at - order.redo - order.first) + order.redo)


@compiled
def draw_order(s: State) -> bool:
    """Add the demand's next order to the rows, if there is room."""
    run = s.run[0]
    if run.known == len(s.orders) or run.steps_used + run.most_steps > len(s.steps):
        return False
    order, number = s.orders[run.known], run.known - run.given
    key = subkey(run.order_stream, number)
    gap = on_tick(-log(uniform(key, GAP)) / run.rate)
    run.last_arrival = work_end(s.spells, run.first_spell, run.last_spell, run.last_arrival, gap)
    if len(s.routings):
        routing = _pick(s.routings, uniform(key, KIND))
        length = _routing_steps(routing, s.routing_steps, s.steps, run.steps_used, key)
        least, most = routing.least_allowance, routing.most_allowance
    else:
        length = _random_steps(run, s.centers, s.steps, key)
        least, most = run.least_allowance, run.most_allowance
    order.arrival, order.phase, order.luck = run.last_arrival, COMING, subkey(run.luck_stream, number)
    order.requested = on_tick(order.arrival + on_tick(least + (most - least) * uniform(key, ALLOWANCE)))
    order.promised = order.priority = order.requested
    order.first, order.end = run.steps_used, run.steps_used + length
    run.steps_used += length
    run.known += 1
    return True


@inlined
def _pick(routings: Records, chance: float) -> Records:
    low, high = 0, len(routings) - 1
    while low < high:
        middle = (low + high) >> 1
        if routings[middle].bound < chance:
            low = middle + 1
        else:
            high = middle
    return routings[low]


@inlined
def _routing_steps(routing: Records, means: Records, steps: Records, first: int, key: Key) -> int:
    size = lognormal(1.0, routing.size_sigma, key, SIZE)
    for i in range(routing.end - routing.first):
        mean, step = means[routing.first + i], steps[first + i]
        hours = lognormal(mean.planned * size, routing.step_sigma, key, STEPS + 2 * i)
        step.center, step.planned = mean.center, min(hours, float(STEP_HOURS))
    return routing.end - routing.first


@inlined
def _random_steps(run: Records, centers: Records, steps: Records, key: Key) -> int:
    first = run.steps_used
    length = run.least_steps + int(uniform(key, KIND) * (run.most_steps - run.least_steps + 1))
    for i in range(length):
        j = i + int(uniform(key, STEPS + i) * (run.center_count - i))
        steps[first + i].center, centers[j].deck = centers[j].deck, centers[i].deck
    slot = STEPS + length
    for i in range(length):
        step = steps[first + i]
        centers[step.center].deck = step.center  # Puts the deck back in order.
        while True:
            product = 1.0
            for phase in range(run.phases):
                product *= uniform(key, slot + phase)
            slot += run.phases
            step.planned = -run.phase_hours * log(product)
            if step.planned <= run.longest:
                break
    return length
