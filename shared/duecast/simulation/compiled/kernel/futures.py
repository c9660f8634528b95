"""Many futures from one snapshot, whose orders are the first `run.given` rows."""

from math import inf

from duecast.shop.snapshot import IN_POOL, RUNNING
from duecast.simulation.compiled.kernel.calendars import last_open, work_end
from duecast.simulation.compiled.kernel.compiling import compiled, inlined, pasted
from duecast.simulation.compiled.kernel.draws import current_slot, lognormal_above, subkey
from duecast.simulation.compiled.kernel.floor import advance, effort_used
from duecast.simulation.compiled.kernel.heaps import push
from duecast.simulation.compiled.kernel.pool import book_load, join_pool, note_blocker, set_load_shares
from duecast.simulation.compiled.kernel.queues import join_queue, moves_with_time, standing
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    COMING,
    COMPLETE,
    ENDED,
    ENTERING,
    FULL,
    MOVING,
    NONE,
    PUSH,
    WORKING,
    Record,
    Records,
    State,
)
from duecast.simulation.draws import ACTUAL, ENTRY, MOVE

# Slots of a future's key. Those from 0 on give the given orders their `draw_key`.
_ORDER_STREAM, _DRAW_STREAM = -1, -2


@pasted
def play_futures(state: State) -> int:
    """Play this thread's share of the futures. Return ENDED, or FULL if `run.future` needs more room."""
    run, outcomes = state.run[0], state.results.outcomes
    for o in range(run.given):
        set_load_shares(run, state.steps, state.orders[o])
    while run.future < len(outcomes) and _effort_before(outcomes, run.future) < run.total_effort:
        _begin_future(state)
        stop = advance(state)
        if stop == FULL and run.may_grow:
            return FULL
        _record_future(state, stop != ENDED)
        run.future += run.future_stride
    return ENDED


@inlined
def _effort_before(outcomes: Records, future: int) -> int:
    """The effort of the earlier futures, as far as it is known.

    Other threads may not have written theirs yet, so no future that counts is ever skipped.
    """
    total = 0
    for earlier in range(future):
        total += outcomes[earlier].effort
    return total


@compiled
def _begin_future(state: State) -> None:
    """Put the shop back as the snapshot shows it, with this future's draws."""
    run = state.run[0]
    key = subkey(run.future_stream, run.future)
    run.order_stream, run.draw_stream = subkey(key, _ORDER_STREAM), subkey(key, _DRAW_STREAM)
    _empty_shop(state)
    if run.request != NONE:
        state.orders[run.request].priority = state.results.outcomes[run.future].priority
    for o in range(run.given):
        order = state.orders[o]
        order.draw_key = subkey(key, o)
        order.at, order.redo = order.first + order.step, 0
        order.phase, order.released, order.completed = COMING, inf, inf
        if order.at >= order.end:
            order.phase, order.completed = COMPLETE, run.now
        else:
            _resume(state, o)
    for o in range(run.given):  # Once it is known which machines are busy.
        if state.orders[o].phase == MOVING or state.orders[o].phase == ENTERING:
            _resume_waiting(state, o)


@inlined
def _empty_shop(state: State) -> None:
    """Set the clock back to the snapshot, and clear what the last future left behind."""
    run = state.run[0]
    run.now = run.last_arrival = run.origin
    run.known = run.arrived = run.given
    run.steps_used = state.orders[run.given - 1].end
    run.completed = run.pooled = run.choosers = run.awaited = run.effort = run.tests = run.entries_used = 0
    run.review_at, run.blocker = inf, NONE
    for h in range(len(state.heaps)):
        state.heaps[h].length = state.heaps[h].room = 0
    for c in range(len(state.centers)):
        center = state.centers[c]
        center.free, center.booked, center.last_start = center.machines, 0.0, -inf
        center.must_choose = center.awaits_shift = False
        state.results.blocked[run.future, c] = 0.0


@inlined
def _resume(state: State, o: int) -> None:
    """Give an unfinished order of the snapshot its load and its phase."""
    run, order = state.run[0], state.orders[o]
    if order.stage != IN_POOL:
        book_load(state.centers, state.steps, order)
    if order.held:
        return
    if o >= run.first_awaited:
        run.awaited += 1
    if order.stage == RUNNING:
        _resume_running(state, o)
    elif order.stage == IN_POOL:
        order.phase = ENTERING
    else:
        order.phase = MOVING


@inlined
def _resume_running(state: State, o: int) -> None:
    """Put order `o` back on its machine, for a time that is drawn given the hours already worked."""
    run, order = state.run[0], state.orders[o]
    step = state.steps[order.at]
    center = state.centers[step.center]
    mean, slot = step.planned * center.actual_ratio, current_slot(order) + ACTUAL
    hours = lognormal_above(order.worked, mean, center.actual_sigma, order.draw_key, slot)
    left = on_tick(hours - order.worked)
    order.phase = WORKING
    order.until = work_end(state.spells, center.first_spell, center.last_spell, run.now, left)
    push(state, AGENDA, order.until, o)
    center.free -= 1
    if order.given_since > center.last_start:
        center.last_start = order.given_since
        center.last_standing = standing(run, state.steps, order, step.planned, -inf)


@inlined
def _resume_waiting(state: State, o: int) -> None:
    """Draw whether order `o` has reached its queue or the pool, which a snapshot does not tell.

    Its delay is drawn to last at least until a machine last passed it over.
    """
    run, order = state.run[0], state.orders[o]
    center = state.centers[state.steps[order.at].center]
    if order.phase == ENTERING:
        since, mean, sigma, slot = order.arrival, run.entry_hours, run.entry_sigma, ENTRY
    else:
        since, sigma, slot = order.given_since, center.move_sigma, current_slot(order) + MOVE
        mean = center.move_hours if order.step > 0 else 0.0  # There is no move to the first step.
    waited = 0.0
    if mean and sigma and (order.phase == MOVING or run.release == PUSH):  # Else a norm may be the reason.
        waited = _last_passed_over(state, order, center) - since
    order.until = on_tick(since + on_tick(lognormal_above(waited, mean, sigma, order.draw_key, slot)))
    if order.until > run.now:
        push(state, AGENDA, order.until, o)
    elif order.phase == MOVING:
        join_queue(state, o)
    else:
        join_pool(state, o)


@inlined
def _last_passed_over(state: State, order: Record, center: Record) -> float:
    """The last time that a machine would have taken this order, had it been in the queue."""
    run = state.run[0]
    if center.free > 0:
        return last_open(state.spells, center.first_spell, center.last_spell, run.now)
    if moves_with_time(run):
        return -inf
    its_standing = standing(run, state.steps, order, state.steps[order.at].planned, order.given_since)
    return center.last_start if its_standing < center.last_standing else -inf


@inlined
def _record_future(state: State, cut: bool) -> None:
    """Write this future's results. What is not over when a future is cut gets the time of the cut."""
    run, others = state.run[0], state.results.others
    if run.request != NONE:
        _record_request(state)
    for o in range(others.shape[1]):
        order = state.orders[o]
        others[run.future, o] = inf if order.phase == COMING else min(order.completed, run.now)
    effort = 1 + run.given + effort_used(run)  # Each given order takes work to put back.
    outcome = state.results.outcomes[run.future]
    outcome.cut = cut
    outcome.effort = max(effort, run.cut_effort) if cut else effort


@inlined
def _record_request(state: State) -> None:
    """Write the request's times, none of them later than the end of the future."""
    run = state.run[0]
    order, outcome, now = state.orders[run.request], state.results.outcomes[run.future], run.now
    note_blocker(run, state.results.blocked, NONE)
    outcome.completion, outcome.released = min(order.completed, now), min(order.released, now)
    started = order.at - order.first
    if order.phase == WORKING and not order.redo:
        started += 1
    for position in range(order.end - order.first):
        times = state.results.step_times[run.future, position]
        if position < started:
            times.end = min(times.end, now)
        else:
            times.ready = times.start = times.end = now
