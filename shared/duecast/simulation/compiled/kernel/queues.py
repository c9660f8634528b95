"""The dispatch rules of `model.rules`, over each center's queue."""

from math import inf

from duecast.simulation.compiled.kernel.calendars import on_tick
from duecast.simulation.compiled.kernel.lines import line_of, precedes, push, remove
from duecast.simulation.compiled.kernel.state import (
    EDD,
    FCFS,
    MODD,
    QUEUE,
    QUEUED,
    SLACK_SPT,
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
def standing(run: Records, steps: Records, order: Records, hours: float, ready: float) -> float:
    if run.dispatch == EDD:
        return order.priority
    if run.dispatch == FCFS:
        return ready
    if run.dispatch == SPT:
        return hours
    later = order.at - order.redo + 1
    if run.dispatch == SLACK_SPT:
        for i in range(later, order.end):
            hours += steps[i].planned
        return on_tick(order.priority - run.stretch * hours)
    return on_tick(order.priority - (order.end - later) * run.allowance)


@inlined
def moves_with_time(run: Records) -> bool:
    return run.dispatch == MODD or run.dispatch == SLACK_SPT


@inlined
def _urgency(run: Records, place: float, hours: float) -> float:
    if run.dispatch == MODD:
        return max(place, on_tick(run.now + hours))
    return hours * max(run.allowance, on_tick(place - run.now))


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
    place = standing(s.run[0], s.steps, order, planned_hours(s.centers, s.steps, order), order.until)
    push(s, line_of(QUEUE, c), place, o)
    stir(s, c)


@inlined
def take_most_urgent(s: State, c: int) -> int:
    run, queue, place = s.run[0], s.lines[line_of(QUEUE, c)], 0
    if moves_with_time(run) and queue.size > 1 and not s.centers[c].outside:
        place = _most_urgent_now(run, queue, s.entries, s.centers, s.orders, s.steps)
    return remove(queue, s.entries, place)


@compiled
def _most_urgent_now(
    run: Records, queue: Records, entries: Records, centers: Records, orders: Records, steps: Records
) -> int:
    best, best_key, best_order = 0, inf, 0
    for i in range(queue.size):
        entry = entries[queue.start + i]
        key = _urgency(run, entry.key, planned_hours(centers, steps, orders[entry.order]))
        if precedes(key, entry.order, best_key, best_order):
            best, best_key, best_order = i, key, entry.order
    run.effort += queue.size >> 5
    return best
