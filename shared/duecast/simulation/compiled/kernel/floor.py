"""The event loop: what the reference engine does, step for step."""

from math import inf

from duecast.shop.rules import ROUNDING
from duecast.simulation.compiled.kernel.calendars import next_open, work_end
from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.coupling import put_most_urgent_last, take_first_option
from duecast.simulation.compiled.kernel.crews import (
    attend,
    carry_on,
    change_capacity,
    send_crews,
    time_waits_for_people,
)
from duecast.simulation.compiled.kernel.demand import draw_order
from duecast.simulation.compiled.kernel.draws import current_slot, lognormal, uniform
from duecast.simulation.compiled.kernel.hand_overs import (
    clear_overlap,
    leave_behind,
    plan_overlap,
    waits_between,
)
from duecast.simulation.compiled.kernel.heaps import heap_of, least_key, pop, push, remove, row
from duecast.simulation.compiled.kernel.pool import join_pool, pull, remove_load, review, set_load_shares
from duecast.simulation.compiled.kernel.queues import (
    ask_to_choose,
    current_step,
    has_room,
    join_queue,
    most_urgent_place,
    planned_hours,
)
from duecast.simulation.compiled.kernel.shared_rules import on_tick, wait_at
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    ALONGSIDE,
    ARRIVAL,
    ATTENDED,
    CHANGE_DUE,
    COMPLETE,
    CONTINUOUS,
    ENDED,
    ENTERING,
    EXHAUSTED,
    FULL,
    LEFT_BEHIND,
    MOVING,
    NONE,
    QUEUE,
    REACHED,
    STARTERS,
    WORKING,
    Record,
    Records,
    State,
)
from duecast.simulation.compiled.kernel.supplies import deliver_component, wait_for_material
from duecast.simulation.draws import ACTUAL, ENTRY, MOVE, REWORK

_TESTS_PER_OPERATION = 2  # This many tests for release are as much effort as one operation.


@compiled
def advance(state: State) -> int:
    """Play up to and including `run.until`, and say why it stopped. It can go on from any stop."""
    run = state.run[0]
    while True:
        # One instant: completions, then arrivals, then release, then machines choose.
        if least_key(state, AGENDA) <= run.now:
            o = pop(state, AGENDA)
            if o < 0:
                if o == CHANGE_DUE:
                    change_capacity(state)
                elif o <= LEFT_BEHIND:
                    _free_machine(state, LEFT_BEHIND - o)
                else:
                    _begin_shift(state, _shift_center(o))
                continue
            if row(state.orders, o).phase >= ATTENDED:
                carry_on(state, o)
                continue
        elif run.awaited == 0:
            return ENDED
        elif run.endless and run.arrived == run.known and not draw_order(state):
            return FULL
        elif _next_arrival(run, state.orders) <= run.now:
            if run.pauses and run.decided == run.arrived:
                return ARRIVAL
            o = _arrive(state)
        else:
            if run.review_at <= run.now:
                review(state)
            if run.crews_called:
                send_crews(state)
            while run.choosers:
                if run.coupled:
                    put_most_urgent_last(state)
                run.choosers -= 1
                _choose(state, row(state.centers, run.choosers).chooser)
            time = min(least_key(state, AGENDA), _next_arrival(run, state.orders), run.review_at)
            if run.times_people:
                time_waits_for_people(state, min(time, run.until))
            if time > run.until or time == inf:
                if run.until < inf:
                    run.now = run.until
                return REACHED
            if effort_used(run) > run.most_effort:
                return EXHAUSTED
            run.now = time
            continue
        _move_on(state, o)


@inlined
def _next_arrival(run: Record, orders: Records) -> float:
    """When the next known order arrives; infinite if there is none."""
    return row(orders, run.arrived).arrival if run.arrived < run.known else inf


@inlined
def effort_used(run: Record) -> int:
    """The effort of this run or future so far, in operations."""
    return run.effort + run.tests // _TESTS_PER_OPERATION


@inlined
def _shift_entry(c: int) -> int:
    """What stands on the agenda, in place of an order, for the start of a shift at center `c`."""
    return -1 - c


@inlined
def _shift_center(entry: int) -> int:
    """The center of a `_shift_entry`."""
    return -1 - entry


@inlined
def _begin_shift(state: State, c: int) -> None:
    """Let center `c` take up the work that waited while it was closed."""
    state.centers[c].awaits_shift = False
    ask_to_choose(state, c)


@inlined
def _move_on(state: State, o: int) -> None:
    """Send order `o`, which has arrived or ended an operation or a delay, to where it waits next."""
    order, now = row(state.orders, o), state.run[0].now
    if order.phase == WORKING:
        if order.earliest_end > now and not order.moves_early:  # The last of its lot has yet to come.
            order.until = order.earliest_end
        else:
            _finish(state, o)
    if order.phase == COMPLETE:
        return
    if order.until > now:
        push(state, AGENDA, order.until, o)
    elif order.missing:
        order.lacks_only_those = True
    elif order.phase == ENTERING:
        join_pool(state, o)
    elif order.has_begun_later and not order.redo and state.steps[order.at].begun == ALONGSIDE:
        order.phase = WORKING  # That work is done, so the order takes a machine only to give it back at once.
        state.centers[state.steps[order.at].center].free -= 1
        push(state, AGENDA, now, o)
    else:
        join_queue(state, o)


@inlined
def _arrive(state: State) -> int:
    """Take in the next known order, which is then on its way to the pool, and return its row."""
    run = state.run[0]
    o, order = run.arrived, state.orders[run.arrived]
    run.arrived += 1
    if run.records_loads:
        _record_loads(state, o)
    order.at, order.redo, order.phase = order.first, 0, ENTERING
    order.since, order.released, order.completed = run.now, inf, inf
    order.has_begun_later = False
    clear_overlap(order, run.now)
    set_load_shares(run, state.steps, order)
    for i in range(order.first, order.end):
        state.centers[state.steps[i].center].pool_load += state.steps[i].share
    order.until = run.now
    if run.entry_hours:
        delay = lognormal(run.entry_hours, run.entry_sigma, order.draw_key, ENTRY)
        order.until = on_tick(run.now + on_tick(delay))
    if state.steps[order.at].not_before > -inf:
        wait_for_material(run, order, state.steps[order.at].not_before, 0.0, state.results.step_times)
    return o


@inlined
def _record_loads(state: State, o: int) -> None:
    """Note the loads that order `o` meets on arrival."""
    count = state.run[0].center_count
    for c in range(count):
        center = state.centers[c]
        state.loads[o, c] = center.pool_load if center.pool_load > ROUNDING else 0.0
        state.loads[o, count + c] = center.shop_load if center.shop_load > ROUNDING else 0.0


@inlined
def _choose(state: State, c: int) -> None:
    """Start the most urgent work on the free machines of center `c`. If it is closed, wait for its shift."""
    now, center, queue = state.run[0].now, row(state.centers, c), row(state.heaps, heap_of(QUEUE, c))
    ranks_again = False
    if queue.length or row(state.heaps, heap_of(STARTERS, c)).length:
        opens = next_open(state.spells, center.first_spell, center.last_spell, now)
        if opens == now:
            while (
                not ranks_again and has_room(state.centers, center) and (queue.length > 0 or pull(state, c))
            ):
                _start(state, remove(queue, state.entries, most_urgent_place(state, c)))
                ranks_again = center.coupled  # The next most urgent operation may wait elsewhere.
        elif not center.awaits_shift:
            center.awaits_shift = True
            push(state, AGENDA, opens, _shift_entry(c))
    center.must_choose = False
    if ranks_again:
        ask_to_choose(state, c)


@inlined
def _start(state: State, o: int) -> None:
    """Put order `o` on a machine, and on the agenda the time when it ends or its person leaves."""
    run, order = state.run[0], row(state.orders, o)
    step = row(state.steps, current_step(order))
    if step.end_option and not order.redo:
        take_first_option(state, o)
    center = row(state.centers, step.center)
    mean = planned_hours(state.centers, state.steps, order) * center.actual_ratio
    hours = on_tick(lognormal(mean, center.actual_sigma, order.draw_key, current_slot(order) + ACTUAL))
    if not order.redo:
        order.since = run.now
        if order.is_line:
            times = state.results.step_times[run.future, order.at - run.first_line_step]
            times.ready, times.start, times.hours = order.until, run.now, hours
    own_hours = hours
    if center.overlaps:
        plan_overlap(state.centers, state.steps, state.hand_overs, order, hours)
        own_hours = on_tick(hours - order.left_behind)
    if center.crew == NONE:
        order.phase = WORKING
        order.until = work_end(state.spells, center.first_spell, center.last_spell, run.now, own_hours)
    else:
        order.hours, order.attended = hours, on_tick(hours * center.attended)
        order.unattended = on_tick(own_hours - order.attended)
        row(state.centers, center.crew).last_call = run.now
        attend(state.spells, center, row(state.centers, center.crew), order, run.now)
    center.free -= 1
    center.started_hours += hours
    run.effort += 1
    push(state, AGENDA, order.until, o)


@inlined
def _free_machine(state: State, c: int) -> None:
    """End an operation at center `c`."""
    row(state.centers, c).free += 1
    ask_to_choose(state, c)


@inlined
def _finish(state: State, o: int) -> None:
    """Take order `o` off its machine, and start its move or complete it."""
    run, order = state.run[0], row(state.orders, o)
    step = row(state.steps, current_step(order))
    center = row(state.centers, step.center)
    if order.moves_early:
        leave_behind(state, order, step.center)
    else:
        _free_machine(state, step.center)
    if run.release == CONTINUOUS and run.pooled:
        run.review_at = run.now
    if order.redo:
        order.redo -= 1
    else:
        if order.is_line:
            state.results.step_times[run.future, order.at - run.first_line_step].end = max(
                run.now, order.earliest_end
            )
        step.need_or_end = run.now
        remove_load(state, step)
        chance = center.rework_chance
        if chance > 0 and uniform(order.draw_key, current_slot(order) + REWORK) < chance:
            order.redo = 1 if order.at == order.first else 2  # This step, and any one before it.
        order.at += 1
    if current_step(order) < order.end:
        _start_move(state, order, step.center)
    else:
        _complete(state, o)


@inlined
def _start_move(state: State, order: Record, previous: int) -> None:
    """Send the order on its way from the center in row `previous` to that of its current step."""
    run, step = state.run[0], row(state.steps, current_step(order))
    center = row(state.centers, step.center)
    order.phase, order.since = MOVING, run.now
    if order.has_begun_later and step.begun and not order.redo:  # It has been there, so it has no move.
        if step.begun == ALONGSIDE:
            order.until = max(run.now, order.alongside_end)
    elif not order.moves_early and (center.move_hours or center.end_hand_over):
        first, end = waits_between(state, previous, center)
        slot = current_slot(order) + MOVE
        if first < end:
            delay = wait_at(state.waits[first:end], uniform(order.draw_key, slot))
        else:
            delay = lognormal(center.move_hours, center.move_sigma, order.draw_key, slot)
        order.until = on_tick(run.now + on_tick(delay))
    order.moves_early = False
    if step.not_before > -inf and not order.redo:
        wait_for_material(run, order, step.not_before, 0.0, state.results.step_times)


@inlined
def _complete(state: State, o: int) -> None:
    """Note that order `o` has done its last operation."""
    run, order = state.run[0], state.orders[o]
    order.phase, order.completed = COMPLETE, run.now
    state.orders[run.completed].finisher = o
    run.completed += 1
    if run.first_awaited <= o < run.given:
        run.awaited -= 1
    if order.end_link:
        deliver_component(state, order)
