"""The dispatch rules of `shop.rules`, over each center's queue."""

from math import inf

from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.heaps import heap_of, precedes, push, row
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import (
    EDD,
    FCFS,
    MODD,
    NONE,
    QUEUE,
    QUEUED,
    SLACK_SPT,
    SPT,
    Record,
    Records,
    State,
)

RANKED_PER_OPERATION = 32  # Ranking this many waiting orders is as much effort as one operation.


@inlined
def current_step(order: Record) -> int:
    """The row of the step that the order waits for or is on, which in rework is one that it has done."""
    return order.at - order.redo


@inlined
def planned_hours(centers: Records, steps: Records, order: Record) -> float:
    """The hours of the order's current operation. The center that found a fault sets those of rework."""
    hours = steps[current_step(order)].planned
    if order.redo:
        return hours * centers[steps[order.at - 1].center].rework_ratio
    return hours


@inlined
def standing(run: Record, steps: Records, order: Record, hours: float, ready: float) -> float:
    """The part of an operation's urgency that does not move with time. It also orders the pool.

    `hours` are its own planned ones, and `ready` is when it began to wait.
    """
    if run.dispatch == EDD:
        return order.priority
    if run.dispatch == FCFS:
        return ready
    if run.dispatch == SPT:
        return hours
    first_later = current_step(order) + 1
    if run.dispatch == SLACK_SPT:  # The latest start that is still on time.
        for i in range(first_later, order.end):
            hours += steps[i].planned
        return on_tick(order.priority - run.stretch * hours)
    # ODD and MODD, Eq. 6: the order's date, less an allowance for each later step.
    return on_tick(order.priority - (order.end - first_later) * run.allowance)


@inlined
def moves_with_time(run: Record) -> bool:
    """Whether waiting orders can change places under the shop's dispatch rule."""
    return run.dispatch == MODD or run.dispatch == SLACK_SPT


@inlined
def urgency(run: Record, entry: Record, centers: Records, orders: Records, steps: Records) -> float:
    """The urgency now of an entry in a queue. The least goes first."""
    if not moves_with_time(run):
        return entry.key
    order = orders[entry.order]
    hours = planned_hours(centers, steps, order)
    if run.dispatch == MODD:  # By due date, but shortest first among those that are behind.
        return max(entry.key, on_tick(run.now + hours)) - order.head_start
    # SLACK_SPT: shortest first, where half the slack is worth half the length.
    return hours * max(run.allowance, on_tick(entry.key - run.now)) - order.head_start


@inlined
def has_room(centers: Records, center: Record) -> bool:
    """Whether the center has a free machine, and a free person if it needs one."""
    return center.free > 0 and (center.crew == NONE or centers[center.crew].free > 0)


@inlined
def ask_to_choose(state: State, c: int) -> None:
    """Have center `c` choose work at the end of this instant, if it has a free machine."""
    run, center = state.run[0], row(state.centers, c)
    if center.free > 0 and not center.must_choose:
        center.must_choose = True
        row(state.centers, run.choosers).chooser = c
        run.choosers += 1


@inlined
def join_queue(state: State, o: int) -> None:
    """Put order `o` in the queue for its current step, and in those of that step's alternatives."""
    run, order = state.run[0], row(state.orders, o)
    step = row(state.steps, current_step(order))
    order.phase = QUEUED
    key = standing(run, state.steps, order, planned_hours(state.centers, state.steps, order), order.until)
    if not moves_with_time(run):  # Else `urgency` takes it off.
        key -= order.head_start
    c, option = step.center, step.first_option
    while True:
        push(state, heap_of(QUEUE, c), key, o)
        ask_to_choose(state, c)
        option += 1
        if option >= step.end_option or order.redo:  # Rework is done where the step was.
            return
        c = state.options[option].center


@inlined
def most_urgent_place(state: State, c: int) -> int:
    """The place of the most urgent order in the queue of center `c`, which must have one."""
    run, center, queue = state.run[0], state.centers[c], state.heaps[heap_of(QUEUE, c)]
    if moves_with_time(run) and queue.length > 1 and (center.coupled or not center.outside):
        return _most_urgent_now(run, queue, state.entries, state.centers, state.orders, state.steps)
    return 0


@compiled
def _most_urgent_now(
    run: Record, queue: Record, entries: Records, centers: Records, orders: Records, steps: Records
) -> int:
    """The place of the queue's most urgent order, found by ranking them all."""
    best, best_urgency, best_order = 0, inf, 0
    for place in range(queue.length):
        entry = entries[queue.start + place]
        its_urgency = urgency(run, entry, centers, orders, steps)
        if precedes(its_urgency, entry.order, best_urgency, best_order):
            best, best_urgency, best_order = place, its_urgency, entry.order
    run.effort += queue.length // RANKED_PER_OPERATION
    return best
