"""Many futures from one snapshot, whose orders are the first `run.given` rows."""

from math import inf

from duecast.shop.snapshot import IN_POOL, RUNNING
from duecast.simulation.compiled.kernel.calendars import on_tick, spell_from, work_end
from duecast.simulation.compiled.kernel.draws import lognormal_above, operation_slot, subkey
from duecast.simulation.compiled.kernel.floor import advance
from duecast.simulation.compiled.kernel.lines import push
from duecast.simulation.compiled.kernel.pool import book, join_pool, measure, note_blocker
from duecast.simulation.compiled.kernel.queues import join_queue, moves_with_time, standing
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    COMING,
    COMPLETE,
    COMPLETION,
    CUT,
    EFFORT,
    ENDED,
    ENTERING,
    FIRST_GATE,
    FULL,
    MOVING,
    PRIORITY,
    PUSH,
    RELEASED,
    TESTS_PER_OPERATION,
    WORKING,
    Records,
    State,
    compiled,
    inlined,
)
from duecast.simulation.draws import ACTUAL, ENTRY, MOVE


@inlined
def play_futures(s: State) -> int:
    """Play this thread's share of the rows of `out`, each of which holds the request's priority."""
    run = s.run[0]
    for o in range(run.given):
        measure(run, s.steps, s.orders[o])
    while run.future < len(s.out) and _effort_before(s.out, run.future) < run.total_effort:
        _set_out(s)
        stop = advance(s)
        if stop == FULL and run.may_grow:
            return FULL
        _record(s, stop != ENDED)
        run.future += run.future_stride
    return ENDED


@inlined
def _effort_before(out: Records, future: int) -> float:
    """Other threads may not have written theirs yet, so no future that counts is ever skipped."""
    total = 0.0
    for earlier in range(future):
        total += out[earlier, EFFORT]
    return total


@compiled
def _set_out(s: State) -> None:
    run = s.run[0]
    world = subkey(run.future_stream, run.future)
    run.order_stream, run.luck_stream = subkey(world, -1), subkey(world, -2)
    run.now = run.last_arrival = run.origin
    run.known = run.arrived = run.given
    run.steps_used = s.orders[run.given - 1].end
    run.completed = run.pooled = run.stirred = run.awaited = run.effort = run.tests = run.entries_used = 0
    run.review_at, run.blocker = inf, -1
    for i in range(len(s.lines)):
        s.lines[i].size = s.lines[i].room = 0
    for c in range(len(s.centers)):
        center = s.centers[c]
        center.free, center.booked, center.last_start = center.machines, 0.0, -inf
        center.stirred = center.wakes = False
        s.out[run.future, FIRST_GATE + c] = 0.0
    if run.watched >= 0:
        s.orders[run.watched].priority = s.out[run.future, PRIORITY]
    for o in range(run.given):
        order = s.orders[o]
        order.luck, order.at, order.redo = subkey(world, o), order.first + order.step, 0
        order.phase, order.released, order.completed = COMING, inf, inf
        if order.at >= order.end:
            order.phase, order.completed = COMPLETE, run.now
        else:
            _place(s, o)
    for o in range(run.given):  # Once it is known which machines are busy.
        if s.orders[o].phase == MOVING or s.orders[o].phase == ENTERING:
            _place_waiting(s, o)


@inlined
def _place(s: State, o: int) -> None:
    run, order = s.run[0], s.orders[o]
    if order.stage != IN_POOL:
        book(s.centers, s.steps, order)
    if order.held:
        return
    run.awaited += o >= run.first_awaited
    if order.stage != RUNNING:
        order.phase = ENTERING if order.stage == IN_POOL else MOVING
        return
    step = s.steps[order.at]
    center, slot = s.centers[step.center], operation_slot(order) + ACTUAL
    hours = lognormal_above(
        order.worked, step.planned * center.actual_ratio, center.actual_sigma, order.luck, slot
    )
    left = on_tick(hours - order.worked)
    order.phase, order.until = (
        WORKING,
        work_end(s.spells, center.first_spell, center.last_spell, run.now, left),
    )
    push(s, AGENDA, order.until, o)
    center.free -= 1
    if order.given_since > center.last_start:
        center.last_start = order.given_since
        center.last_standing = standing(run, s.steps, order, step.planned, -inf)


@inlined
def _place_waiting(s: State, o: int) -> None:
    """A snapshot does not tell an order that is in its queue, or in the pool, from one on its way there.

    Its delay is drawn to last at least until a machine last passed it over.
    """
    run, order = s.run[0], s.orders[o]
    center = s.centers[s.steps[order.at].center]
    if order.phase == ENTERING:
        since, mean, sigma, slot = order.arrival, run.entry_hours, run.entry_sigma, ENTRY
    else:
        since, mean, sigma = order.given_since, center.move_hours * (order.step > 0), center.move_sigma
        slot = operation_slot(order) + MOVE
    waited = 0.0
    if mean and sigma and (order.phase == MOVING or run.release == PUSH):  # Else a norm may be the reason.
        waited = _last_passed_over(s, order, center) - since
    order.until = on_tick(since + on_tick(lognormal_above(waited, mean, sigma, order.luck, slot)))
    if order.until > run.now:
        push(s, AGENDA, order.until, o)
    elif order.phase == MOVING:
        join_queue(s, o)
    else:
        join_pool(s, o)


@inlined
def _last_passed_over(s: State, order: Records, center: Records) -> float:
    """The last time that a machine would have taken this order, had it been in the queue."""
    run = s.run[0]
    if center.free <= 0:
        outranks = (
            standing(run, s.steps, order, s.steps[order.at].planned, order.given_since) < center.last_standing
        )
        return center.last_start if outranks and not moves_with_time(run) else -inf
    if center.first_spell == center.last_spell:
        return run.now
    i = spell_from(s.spells, center.first_spell, center.last_spell, run.now)
    if s.spells[i].start < run.now:
        return run.now
    return s.spells[i - 1].end if i > center.first_spell else -inf


@compiled
def _record(s: State, cut: bool) -> None:
    """What is not over when a future is cut gets the time of the cut."""
    run, out = s.run[0], s.out
    row, column = run.future, FIRST_GATE + len(s.centers)
    if run.watched >= 0:
        order = s.orders[run.watched]
        note_blocker(run, out, -1)
        out[row, COMPLETION], out[row, RELEASED] = min(order.completed, run.now), min(order.released, run.now)
        started = order.at - order.first + (order.phase == WORKING and not order.redo)
        for i in range(3 * (order.end - order.first)):
            out[row, column] = min(out[row, column], run.now) if i < 3 * started else run.now
            column += 1
    for o in range(out.shape[1] - column):
        order = s.orders[o]
        out[row, column + o] = inf if order.phase == COMING else min(order.completed, run.now)
    out[row, CUT] = cut
    effort = 1 + run.given + run.effort + run.tests // TESTS_PER_OPERATION
    out[row, EFFORT] = max(effort, cut * run.cut_effort)
