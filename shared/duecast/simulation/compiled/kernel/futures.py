"""Many futures from one snapshot, whose orders are the first `run.given` rows."""

from math import inf

from duecast.shop.rules import TICKS
from duecast.shop.snapshot import IN_POOL, RUNNING
from duecast.simulation.compiled.kernel.calendars import last_open, work_end
from duecast.simulation.compiled.kernel.compiling import compiled, inlined, pasted
from duecast.simulation.compiled.kernel.coupling import set_option
from duecast.simulation.compiled.kernel.crews import change_capacity
from duecast.simulation.compiled.kernel.draws import current_slot, lognormal_above, subkey, uniform
from duecast.simulation.compiled.kernel.floor import advance, effort_used
from duecast.simulation.compiled.kernel.hand_overs import (
    clear_overlap,
    plan_overlap,
    resume_alongside,
    share_above,
    wait_above,
    waits_between,
)
from duecast.simulation.compiled.kernel.heaps import push
from duecast.simulation.compiled.kernel.pool import book_load, charge_blocker, join_pool, set_load_shares
from duecast.simulation.compiled.kernel.queues import has_room, join_queue, moves_with_time, standing
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    ATTENDED,
    COMING,
    COMPLETE,
    ENDED,
    ENTERING,
    FULL,
    MOVING,
    NONE,
    POOLED,
    PUSH,
    QUEUED,
    WORKING,
    Record,
    Records,
    State,
)
from duecast.simulation.compiled.kernel.supplies import chance_above, wait_for_material
from duecast.simulation.compiled.kernel.uncertainty import draw_settings
from duecast.simulation.draws import ACTUAL, ENTRY, MATERIAL, MOVE, WHY_WAITING

# Slots of a future's key. Those from 0 on give the given orders their `draw_key`.
_ORDER_STREAM, _DRAW_STREAM, _SETTINGS = -1, -2, -3
# The chance that an order is passed over for no reason that the model knows, such as a missing report.
# It keeps a date of months ago from being read as a delivery that is months late.
_UNEXPLAINED = 0.001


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
    draw_settings(run, state.centers, subkey(key, _SETTINGS))
    _empty_shop(state)
    for i in range(state.results.step_times.shape[1]):
        times = state.results.step_times[run.future, i]
        times.ready = times.start = times.end = inf
        times.hours = times.material = times.component = times.person = 0.0
    for o in range(run.given):
        order = state.orders[o]
        order.draw_key = subkey(key, o)
        order.at, order.redo = order.first + order.step, 0
        order.phase, order.released, order.completed = COMING, inf, inf
        order.missing, order.lacks_only_those, order.blocker = order.components, False, NONE
        if order.takes_priority:
            order.priority = state.results.outcomes[run.future].priority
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
    run.review_at, run.change, run.crews_called = inf, 0, False
    for h in range(len(state.heaps)):
        state.heaps[h].length = state.heaps[h].room = 0
    for c in range(len(state.centers)):
        center = state.centers[c]
        center.free, center.booked = center.machines, 0.0
        center.last_start = center.last_call = -inf
        center.must_choose = center.awaits_shift = False
    for gate in range(run.center_count + 1):
        state.results.blocked[run.future, gate] = 0.0
    if len(state.changes):
        change_capacity(state)


@inlined
def _resume(state: State, o: int) -> None:
    """Give an unfinished order of the snapshot its load and its phase."""
    run, order = state.run[0], state.orders[o]
    if len(state.options):  # The last future may have moved steps to their alternatives.
        for i in range(order.at, order.end):
            step = state.steps[i]
            if step.end_option:
                set_option(run, step, i - order.first, state.options[step.first_option])
    if order.stage != IN_POOL:
        book_load(state.centers, state.steps, order)
    if order.held:
        return
    if o >= run.first_awaited:
        run.awaited += 1
    clear_overlap(order, run.now)
    if order.has_begun_later:
        resume_alongside(state, order)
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
    if center.overlaps:
        plan_overlap(state.centers, state.steps, state.hand_overs, order, hours)
        if order.left_behind > hours - order.worked:  # It would have moved on by now.
            order.moves_early, order.left_behind = False, 0.0
    left = on_tick(hours - order.worked - order.left_behind)
    order.phase = WORKING
    order.until = work_end(state.spells, center.first_spell, center.last_spell, run.now, left)
    if center.crew != NONE:
        _resume_attended(run, order, center, state.centers[center.crew], hours)
    push(state, AGENDA, order.until, o)
    center.free -= 1
    if order.given_since > center.last_start:
        center.last_start = order.given_since
        center.last_standing = standing(run, state.steps, order, step.planned, -inf) - order.head_start


@compiled
def _resume_attended(run: Record, order: Record, center: Record, crew: Record, hours: float) -> None:
    """Give a running operation of so many hours any person that it needs, for a spell that ends now."""
    crew.last_call = max(crew.last_call, min(order.given_since, run.now - 1 / TICKS))
    attended = on_tick(hours * center.attended)
    order.attended, order.unattended = (
        on_tick(attended - order.worked),
        on_tick(hours - attended - order.left_behind),
    )
    if order.attended > 0:
        order.phase, order.until = ATTENDED, run.now
        crew.free -= 1


@inlined
def _resume_waiting(state: State, o: int) -> None:
    """Draw whether order `o` has reached its queue or the pool, which a snapshot does not tell.

    If a machine has passed it over, its delay or the wait for its material lasted at least until then.
    """
    run, order = state.run[0], state.orders[o]
    date, center = state.steps[order.at].not_before, state.centers[state.steps[order.at].center]
    if order.phase == ENTERING:
        since, mean, sigma, slot = order.arrival, run.entry_hours, run.entry_sigma, ENTRY
    else:
        since, sigma, slot = order.given_since, center.move_sigma, current_slot(order) + MOVE
        mean = center.move_hours if order.step > 0 else 0.0  # There is no move to the first step.
    has_moved = order.phase == MOVING and order.step > 0
    first, end = waits_between(state, state.steps[order.at - 1].center if has_moved else NONE, center)
    waits = state.waits[first:end]
    waited = overdue = 0.0
    delay_varies = waits[0] < waits[len(waits) - 1] if len(waits) else mean > 0 and sigma > 0
    may_be_late = date > -inf and run.late_chance > 0
    norm_may_hold = order.phase == ENTERING and run.release != PUSH
    components_may_hold = order.is_assembly and order.step == 0  # A snapshot does not say when they came.
    if (delay_varies or may_be_late) and not (norm_may_hold or components_may_hold):
        passed_over = _last_passed_over(state, order, center)
        if passed_over > max(since, date):
            hours = passed_over - since
            delayed = share_above(waits, hours) if len(waits) else chance_above(hours, mean, sigma)
            if may_be_late and _blames_material(run, order, passed_over - date, delayed):
                overdue = passed_over - date
            elif delay_varies:
                waited = hours
    if len(waits):
        delay = wait_above(waits, waited, uniform(order.draw_key, slot))
    else:
        delay = lognormal_above(waited, mean, sigma, order.draw_key, slot)
    order.until = on_tick(since + on_tick(delay))
    if date > -inf:
        wait_for_material(run, order, date, overdue, state.results.step_times)
    if order.until > run.now or order.missing:
        push(state, AGENDA, order.until, o)
    elif order.phase == MOVING:
        join_queue(state, o)
    else:
        join_pool(state, o)


@compiled
def _blames_material(run: Record, order: Record, overdue: float, delayed: float) -> bool:
    """Draw whether late material is why an order was passed over, so many hours after its date (Bayes).

    `delayed` is the chance that its move or entry lasts that long.
    """
    late = run.late_chance * chance_above(overdue, run.late_hours, run.late_sigma)
    draw = uniform(subkey(order.draw_key, current_slot(order) + MATERIAL), WHY_WAITING)
    return draw * (late + (1 - late) * max(delayed, _UNEXPLAINED)) < late


@inlined
def _last_passed_over(state: State, order: Record, center: Record) -> float:
    """The last time that a machine would have taken this order, had it been in the queue."""
    run = state.run[0]
    if has_room(state.centers, center):
        return last_open(state.spells, center.first_spell, center.last_spell, run.now)
    if moves_with_time(run):
        return -inf
    its_standing = standing(run, state.steps, order, state.steps[order.at].planned, order.given_since)
    return center.last_start if its_standing - order.head_start < center.last_standing else -inf


@inlined
def _record_future(state: State, cut: bool) -> None:
    """Write this future's results. What is not over when a future is cut gets the time of the cut."""
    run, others = state.run[0], state.results.others
    if run.first_line < run.given:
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
    outcome, now = state.results.outcomes[run.future], run.now
    outcome.completion, outcome.released = -inf, now
    for o in range(run.first_line, run.given):
        line, step_times = state.orders[o], state.results.step_times
        completion = min(line.completed, now)
        outcome.completion = max(outcome.completion, completion)
        outcome.released = min(outcome.released, line.released)
        if line.phase == POOLED:
            charge_blocker(run, state.results.blocked, line)
        elif line.missing and line.lacks_only_those:
            step_times[run.future, line.first - run.first_line_step].component = now - line.until
        for i in range(line.first, line.end):
            times = step_times[run.future, i - run.first_line_step]
            if i == line.at and line.phase == QUEUED and not line.redo:
                times.ready = line.until
            times.ready, times.start, times.end = (
                min(times.ready, now),
                min(times.start, now),
                min(times.end, now),
            )
            times.center, times.completion = state.steps[i].center, completion
