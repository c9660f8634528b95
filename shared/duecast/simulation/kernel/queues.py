"""The dispatch rules of `model.rules`, over each center's queue."""

from duecast.simulation.kernel.calendars import on_tick
from duecast.simulation.kernel.lines import line_of, precedes, push, remove
from duecast.simulation.kernel.state import (
    EDD,
    FCFS,
    MODD,
    QUEUE,
    QUEUED,
    SPT,
    Records,
    State,
    compiled,
    inlined,
)


@inlined
def planned_hours(centers: Records, steps: Records, order: Records) -> float:
    hours = steps[order.at - order.redo].planned
    return hours * centers[steps[order.at - 1].center].rework_ratio if order.redo else hours


@inlined
def urgency(run: Records, order: Records, hours: float, ready: float) -> float:
    """The part of an operation's place in line that does not move with time."""
    if run.dispatch == EDD:
        return order.priority
    if run.dispatch == FCFS:
        return ready
    if run.dispatch == SPT:
        return hours
    return on_tick(order.priority - (order.end - 1 - order.at + order.redo) * run.allowance)


@inlined
def stir(s: State, c: int) -> None:
    """Have this center choose at the end of the instant."""
    run, center = s.run[0], s.centers[c]
    if center.free > 0 and not center.stirred:
        center.stirred, s.centers[run.stirred].stack = True, c
        run.stirred += 1


@inlined
def join_queue(s: State, o: int) -> None:
    order = s.orders[o]
    c, order.phase = s.steps[order.at - order.redo].center, QUEUED
    place = urgency(s.run[0], order, planned_hours(s.centers, s.steps, order), order.until)
    push(s, line_of(QUEUE, c), place, o)
    stir(s, c)


@inlined
def take_most_urgent(s: State, c: int) -> int:
    run, queue, place = s.run[0], s.lines[line_of(QUEUE, c)], 0
    if run.dispatch == MODD and queue.size > 1 and not s.centers[c].outside:
        place = _most_urgent_now(run, queue, s.entries, s.centers, s.orders, s.steps)
    return remove(queue, s.entries, place)


@compiled
def _most_urgent_now(
    run: Records, queue: Records, entries: Records, centers: Records, orders: Records, steps: Records
) -> int:
    best, best_key, best_order = -1, 0.0, 0
    for i in range(queue.size):
        entry = entries[queue.start + i]
        if best < 0 or entry.key <= best_key:
            key = max(entry.key, on_tick(run.now + planned_hours(centers, steps, orders[entry.order])))
            if best < 0 or precedes(key, entry.order, best_key, best_order):
                best, best_key, best_order = i, key, entry.order
    run.effort += queue.size >> 4
    return best
