"""New orders, drawn as in `simulation.arrivals`."""

from math import log

from duecast.limits import STEP_HOURS
from duecast.simulation.arrivals import ALLOWANCE, GAP, KIND, SIZE, STEPS
from duecast.simulation.compiled.kernel.calendars import work_end
from duecast.simulation.compiled.kernel.compiling import inlined
from duecast.simulation.compiled.kernel.draws import Key, lognormal, subkey, uniform
from duecast.simulation.compiled.kernel.shared_rules import on_tick, rate_after
from duecast.simulation.compiled.kernel.state import COMING, Record, Records, State


@inlined
def draw_order(state: State) -> bool:
    """Add the demand's next order to the known ones, and say whether there was room for it."""
    run = state.run[0]
    if run.known == len(state.orders) or run.steps_used + run.most_steps > len(state.steps):
        return False
    order, number = state.orders[run.known], run.known - run.given
    key = subkey(run.order_stream, number)
    rate = rate_after(run.last_arrival - run.rate_time, run.rate, run.long_run_rate, run.half_life)
    gap = on_tick(-log(uniform(key, GAP)) / rate)
    run.last_arrival = work_end(state.spells, run.first_spell, run.last_spell, run.last_arrival, gap)
    if len(state.routings):
        routing = _pick_routing(state.routings, uniform(key, KIND))
        length = _draw_listed_steps(routing, state.routing_steps, state.steps, run.steps_used, key)
        least, most = routing.least_allowance, routing.most_allowance
    else:
        length = _draw_random_steps(run, state.centers, state.steps, key)
        least, most = run.least_allowance, run.most_allowance
    allowance = on_tick(least + (most - least) * uniform(key, ALLOWANCE))
    order.arrival, order.phase = run.last_arrival, COMING
    order.requested = order.promised = order.priority = on_tick(order.arrival + allowance)
    order.draw_key = subkey(run.draw_stream, number)
    order.first, order.end = run.steps_used, run.steps_used + length
    run.steps_used += length
    run.known += 1
    return True


@inlined
def _pick_routing(routings: Records, chance: float) -> Record:
    """The first routing whose bound reaches `chance`."""
    low, high = 0, len(routings) - 1
    while low < high:
        middle = (low + high) >> 1
        if routings[middle].bound < chance:
            low = middle + 1
        else:
            high = middle
    return routings[low]


@inlined
def _draw_listed_steps(routing: Record, means: Records, steps: Records, first: int, key: Key) -> int:
    """Write one order's steps on this routing from row `first` on, and return their number."""
    size = lognormal(1.0, routing.size_sigma, key, SIZE)
    for i in range(routing.end - routing.first):
        mean, step = means[routing.first + i], steps[first + i]
        hours = lognormal(mean.planned * size, routing.step_sigma, key, STEPS + 2 * i)
        step.center, step.planned = mean.center, min(hours, float(STEP_HOURS))
    return routing.end - routing.first


@inlined
def _draw_random_steps(run: Record, centers: Records, steps: Records, key: Key) -> int:
    """Write steps at distinct random centers to the first unused rows, and return their number."""
    first = run.steps_used
    length = run.least_steps + int(uniform(key, KIND) * (run.most_steps - run.least_steps + 1))
    for i in range(length):  # A Fisher-Yates shuffle that stops early: rows from i on are still undrawn.
        j = i + int(uniform(key, STEPS + i) * (run.center_count - i))
        steps[first + i].center = centers[j].undrawn
        centers[j].undrawn = centers[i].undrawn
    slot = STEPS + length
    for i in range(length):
        step = steps[first + i]
        centers[step.center].undrawn = step.center  # Puts the list back in order for the next routing.
        while True:
            step.planned = _erlang(run.phases, run.phase_hours, key, slot)
            slot += run.phases
            if step.planned <= run.longest:
                break
    return length


@inlined
def _erlang(phases: int, mean: float, key: Key, slot: int) -> float:
    """The sum of `phases` exponential draws with this mean, each from one slot."""
    product = 1.0
    for phase in range(phases):
        product *= uniform(key, slot + phase)
    return -mean * log(product)
