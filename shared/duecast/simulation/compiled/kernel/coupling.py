"""Who starts where crews or alternatives tie centers together: one ranking over all of them.

Room only shrinks while work is being started. So starting the most urgent operation that can start, again
and again, has the outcome of one walk over all the waiting operations.
"""

from math import inf

from duecast.simulation.compiled.kernel.calendars import next_open
from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.heaps import heap_of, pop, precedes, remove
from duecast.simulation.compiled.kernel.pool import remove_load
from duecast.simulation.compiled.kernel.queues import (
    RANKED_PER_OPERATION,
    has_room,
    most_urgent_place,
    urgency,
)
from duecast.simulation.compiled.kernel.shared_rules import load_share
from duecast.simulation.compiled.kernel.state import (
    CONTINUOUS,
    NONE,
    POOLED,
    QUEUE,
    STARTERS,
    Record,
    Records,
    State,
)


@compiled
def _can_start(centers: Records, spells: Records, center: Record, now: float) -> bool:
    """Whether the center is open, and has room for an operation."""
    return has_room(centers, center) and next_open(spells, center.first_spell, center.last_spell, now) == now


@compiled
def put_most_urgent_last(state: State) -> None:
    """Have that center choose next which can start the most urgent operation.

    If none has one in its queue, it is the center that can pull the most urgent order from the pool.
    """
    run, centers, last = state.run[0], state.centers, state.run[0].choosers - 1
    if not centers[centers[last].chooser].coupled:  # It may choose at any turn.
        return
    best, best_urgency, best_order = NONE, inf, 0
    puller, pulled_standing, pulled_order = last, inf, 0
    for i in range(run.choosers):
        c = centers[i].chooser
        if not (centers[c].coupled and _can_start(centers, state.spells, centers[c], run.now)):
            continue
        queue, starters = state.heaps[heap_of(QUEUE, c)], state.heaps[heap_of(STARTERS, c)]
        if queue.length:
            entry = state.entries[queue.start + most_urgent_place(state, c)]
            its_urgency = urgency(run, entry, centers, state.orders, state.steps)
            if precedes(its_urgency, entry.order, best_urgency, best_order):
                best, best_urgency, best_order = i, its_urgency, entry.order
        while starters.length and state.orders[state.entries[starters.start].order].phase != POOLED:
            pop(state, heap_of(STARTERS, c))
        if starters.length:
            entry = state.entries[starters.start]
            if precedes(entry.key, entry.order, pulled_standing, pulled_order):
                puller, pulled_standing, pulled_order = i, entry.key, entry.order
    if best == NONE:
        best = puller
    centers[best].chooser, centers[last].chooser = centers[last].chooser, centers[best].chooser
    run.effort += run.choosers // RANKED_PER_OPERATION


@compiled
def take_first_option(state: State, o: int) -> None:
    """Take order `o` out of all its queues, and move its step to the first of their centers with room."""
    run, order = state.run[0], state.orders[o]
    step, chosen = state.steps[order.at], NONE
    for i in range(step.first_option, step.end_option):
        c = state.options[i].center
        queue = state.heaps[heap_of(QUEUE, c)]
        run.effort += queue.length // RANKED_PER_OPERATION
        for place in range(queue.length):
            if state.entries[queue.start + place].order == o:
                remove(queue, state.entries, place)
                break
        if chosen == NONE and _can_start(state.centers, state.spells, state.centers[c], run.now):
            chosen = i
    if chosen == step.first_option:
        return
    remove_load(state, step)
    set_option(run, step, order.at - order.first, state.options[chosen])
    center = state.centers[step.center]
    center.shop_load += step.share
    state.centers[center.gate].booked += step.share
    if run.release == CONTINUOUS and run.pooled:
        run.review_at = run.now


@inlined
def set_option(run: Record, step: Record, position: int, option: Record) -> None:
    """Have the step at this position of its routing done at this option's center."""
    step.center, step.planned = option.center, option.planned
    step.share = load_share(option.planned, position, run.corrected)
