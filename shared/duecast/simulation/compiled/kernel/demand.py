"""New orders, drawn as in `simulation.arrivals`."""

from math import inf, log

from duecast.limits import LINES, STEP_HOURS
from duecast.shop.rules import RUSH
from duecast.simulation.arrivals import (
    ALLOWANCE,
    COMPONENTS,
    GAP,
    HAS_MATERIAL,
    IS_RUSH,
    KIND,
    LEAD,
    SIZE,
    STEPS,
)
from duecast.simulation.compiled.kernel.calendars import work_end
from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.draws import Key, lognormal, subkey, uniform
from duecast.simulation.compiled.kernel.shared_rules import on_tick, rate_after
from duecast.simulation.compiled.kernel.state import COMING, Record, Records, State
from duecast.simulation.compiled.kernel.uncertainty import next_surge

_SURGE = COMPONENTS - LINES  # A slot of an order's key, below those of its components.


@inlined
def draw_order(state: State) -> bool:
    """Add the demand's next order to the known ones, after its components. Say whether there was room."""
    run = state.run[0]
    if run.known + run.most_orders > len(state.orders) or run.steps_used + run.most_steps > len(state.steps):
        return False
    key = subkey(run.order_stream, run.known - run.given)
    rate = rate_after(run.last_arrival - run.rate_time, run.rate, run.long_run_rate, run.half_life)
    if run.surging:
        rate *= next_surge(run, subkey(key, _SURGE))
    gap = on_tick(-log(uniform(key, GAP)) / rate)
    run.last_arrival = work_end(state.spells, run.first_spell, run.last_spell, run.last_arrival, gap)
    if run.routing_count:
        _draw_listed_order(state, key)
    else:
        length = _draw_random_steps(run, state.centers, state.steps, key)
        _add_order(run, state.orders, state.steps, length, run.least_allowance, run.most_allowance, key)
    return True


@inlined
def _add_order(
    run: Record, orders: Records, steps: Records, length: int, least: float, most: float, key: Key
) -> None:
    """Add an order with so many steps, which have been written, and an allowance from `least` to `most`."""
    order = orders[run.known]
    allowance = on_tick(least + (most - least) * uniform(key, ALLOWANCE))
    order.arrival, order.phase = run.last_arrival, COMING
    order.requested = order.promised = order.priority = on_tick(order.arrival + allowance)
    order.draw_key = subkey(run.draw_stream, run.known - run.given)
    order.head_start = RUSH if run.rush_share > 0 and uniform(key, IS_RUSH) < run.rush_share else 0.0
    order.first_link = order.end_link = order.missing = 0
    order.is_line = order.lacks_only_those = False
    order.first, order.end = run.steps_used, run.steps_used + length
    for i in range(order.first, order.end):
        steps[i].not_before, steps[i].first_option, steps[i].end_option = -inf, 0, 0
    run.steps_used += length
    run.known += 1


@compiled
def _draw_listed_order(state: State, key: Key) -> None:
    """Add an order on one of the demand's routings, after its components."""
    run = state.run[0]
    whole = _pick_routing(state.routings, run.routing_count, uniform(key, KIND))
    components = whole.end_component - whole.first_component
    last = run.known + components
    for i in range(components + 1):
        routing, own_key = whole, key
        if i < components:
            routing, own_key = state.routings[whole.first_component + i], subkey(key, COMPONENTS - i)
        order, link = state.orders[run.known], run.given_links + run.known - run.given
        length = _draw_listed_steps(routing, state.routing_steps, state.steps, run.steps_used, own_key)
        _add_order(
            run, state.orders, state.steps, length, routing.least_allowance, routing.most_allowance, key
        )
        if routing.material_share > 0 and uniform(own_key, HAS_MATERIAL) < routing.material_share:
            lead = routing.least_lead + (routing.most_lead - routing.least_lead) * uniform(own_key, LEAD)
            state.steps[order.first].not_before = on_tick(order.arrival + on_tick(lead))
        if i < components:
            order.first_link, order.end_link, state.links[link] = link, link + 1, last
    state.orders[last].missing = components


@inlined
def _pick_routing(routings: Records, count: int, chance: float) -> Record:
    """The first of so many routings whose bound reaches `chance`."""
    low, high = 0, count - 1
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
