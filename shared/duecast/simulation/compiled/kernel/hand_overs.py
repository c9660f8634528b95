"""From one operation to the next: waits that depend on both centers, and operations that overlap."""

from duecast.simulation.compiled.kernel.calendars import work_end
from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.draws import current_slot, lognormal, subkey, uniform
from duecast.simulation.compiled.kernel.heaps import push
from duecast.simulation.compiled.kernel.shared_rules import on_tick, operation_slot, wait_at
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    ALONGSIDE,
    LEFT_BEHIND,
    NONE,
    Record,
    Records,
    State,
)
from duecast.simulation.draws import ACTUAL, MOVES_EARLY, REWORK


@compiled
def _find(hand_overs: Records, previous: int, center: Record) -> int:
    """The row of the hand-over to this center from the one in row `previous`, or NONE."""
    for i in range(center.first_hand_over, center.end_hand_over):
        if hand_overs[i].previous == previous:
            return i
    return NONE


@inlined
def waits_between(state: State, previous: int, center: Record) -> tuple[int, int]:
    """The span of `state.waits` for two centers. It is empty where the center's move holds."""
    first = end = 0
    i = _find(state.hand_overs, previous, center)
    if i != NONE:
        first, end = state.hand_overs[i].first_wait, state.hand_overs[i].end_wait
    return first, end


@compiled
def share_above(waits: Records, hours: float) -> float:
    """The share of the waits with these quantiles that exceed so many hours."""
    if hours < waits[0]:
        return 1.0
    for i in range(1, len(waits)):
        if hours < waits[i]:
            return 1 - (i - (waits[i] - hours) / (waits[i] - waits[i - 1])) / (len(waits) - 1)
    return 0.0


@compiled
def wait_above(waits: Records, bound: float, draw: float) -> float:
    """A wait that is known to exceed `bound`, if that is above 0, for a uniform draw.

    One that has outlasted the longest goes on for as long as the longest waits are apart.
    """
    share = share_above(waits, bound) if bound > 0 else 1.0
    if share > 0:
        return wait_at(waits, 1 - share * (1 - draw))
    return bound + draw * (waits[len(waits) - 1] - waits[max(len(waits) - 2, 0)])


@inlined
def clear_overlap(order: Record, now: float) -> None:
    """Have an order begin with no operation beside its own."""
    order.moves_early, order.left_behind = False, 0.0
    order.earliest_end = order.alongside_end = now


@compiled
def plan_overlap(centers: Records, steps: Records, hand_overs: Records, order: Record, hours: float) -> None:
    """Draw whether the order moves on early from its operation of so many hours, and how early.

    It does not from rework or into it, nor while a person of a crew is still needed.
    """
    if order.redo or order.at + 1 == order.end:
        return
    here, following = steps[order.at].center, steps[order.at + 1]
    center, slot = centers[here], current_slot(order) + REWORK
    i = _find(hand_overs, here, centers[following.center])
    if i == NONE or uniform(order.draw_key, slot) < center.rework_chance:
        return
    if uniform(subkey(order.draw_key, slot), MOVES_EARLY) < hand_overs[i].overlap_chance:
        shorter = min(hours, following.planned * centers[following.center].actual_ratio)
        order.moves_early, order.left_behind = True, on_tick(hand_overs[i].overlap * shorter)
        if center.crew != NONE:
            order.left_behind = min(order.left_behind, on_tick(hours - on_tick(hours * center.attended)))


@inlined
def leave_behind(state: State, order: Record, c: int) -> None:
    """Have center `c` do the rest of the order's operation without it."""
    center, now = state.centers[c], state.run[0].now
    end = now
    if order.left_behind:
        end = work_end(state.spells, center.first_spell, center.last_spell, now, order.left_behind)
    order.earliest_end, order.left_behind = max(order.earliest_end, end), 0.0
    push(state, AGENDA, order.earliest_end, LEFT_BEHIND - c)


@inlined
def resume_alongside(state: State, order: Record) -> None:
    """Put the order's later steps that a snapshot shows as running back on their machines."""
    for i in range(order.at + 1, order.end):
        step = state.steps[i]
        if step.begun == ALONGSIDE:
            center, slot = state.centers[step.center], operation_slot(i - order.first, 0) + ACTUAL
            hours = lognormal(step.planned * center.actual_ratio, center.actual_sigma, order.draw_key, slot)
            end = work_end(state.spells, center.first_spell, center.last_spell, state.run[0].now, hours)
            order.alongside_end = max(order.alongside_end, end)
            center.free -= 1
            push(state, AGENDA, end, LEFT_BEHIND - step.center)
