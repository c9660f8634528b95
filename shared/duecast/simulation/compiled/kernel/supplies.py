"""What a step waits for before it can join a queue: its material, and an order's components."""

from math import erfc, log, sqrt

from duecast.simulation.compiled.kernel.compiling import compiled
from duecast.simulation.compiled.kernel.draws import current_slot, lognormal_above, subkey, uniform
from duecast.simulation.compiled.kernel.heaps import push
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import AGENDA, Record, Records, State
from duecast.simulation.draws import HOW_LATE, IS_LATE, MATERIAL


@compiled
def wait_for_material(run: Record, order: Record, date: float, overdue: float, step_times: Records) -> None:
    """Put off the order's current step until its material comes, which is due at `date`.

    If `overdue` is above 0, the material is known to be late by more hours than that.
    """
    key = subkey(order.draw_key, current_slot(order) + MATERIAL)
    if overdue > 0 or uniform(key, IS_LATE) < run.late_chance:
        late = lognormal_above(overdue, run.late_hours, run.late_sigma, key, HOW_LATE)
        date = on_tick(date + on_tick(late))
    if date > order.until:
        if order.is_line:
            step_times[run.future, order.at - run.first_line_step].material = date - order.until
        order.until = date


@compiled
def chance_above(hours: float, mean: float, sigma: float) -> float:
    """The chance that a lognormal delay exceeds these hours, which are above 0."""
    if sigma == 0 or mean == 0:
        return 1.0 if mean > hours else 0.0
    return erfc((log(hours / mean) / sigma + sigma / 2) / sqrt(2.0)) / 2


@compiled
def deliver_component(state: State, component: Record) -> None:
    """Let each order go on that lacked only this component, which is now complete."""
    run = state.run[0]
    for link in range(component.first_link, component.end_link):
        o = state.links[link]
        order = state.orders[o]
        order.missing -= 1
        if order.missing == 0 and order.lacks_only_those:
            if order.is_line:
                times = state.results.step_times[run.future, order.at - run.first_line_step]
                times.component = run.now - order.until
            order.until = run.now
            push(state, AGENDA, run.now, o)
