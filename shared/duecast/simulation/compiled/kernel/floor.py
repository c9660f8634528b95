"""The event loop: what `twin.Twin` does, step for step."""

from math import inf

from duecast.simulation.compiled.kernel.calendars import next_open, on_tick, work_end
from duecast.simulation.compiled.kernel.draws import draw_order, lognormal, operation_slot, uniform
from duecast.simulation.compiled.kernel.lines import least, line_of, pop, push
from duecast.simulation.compiled.kernel.pool import join_pool, measure, pull, review, unload
from duecast.simulation.compiled.kernel.queues import join_queue, planned_hours, stir, take_most_urgent
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    ARRIVAL,
    COMPLETE,
    CONTINUOUS,
    ENDED,
    ENTERING,
    EXHAUSTED,
    FIRST_GATE,
    FULL,
    MOVING,
    QUEUE,
    REACHED,
    STARTERS,
    TESTS_PER_OPERATION,
    WORKING,
    State,
    compiled,
    inlined,
)
from duecast.simulation.draws import ACTUAL, ENTRY, MOVE, REWORK


@compiled
def advance(s: State) -> int:
    """Play up to and including `run.until`, and say why it stopped. It can go on from any stop."""
    run = s.run[0]
    while True:
        # One instant: completions, then arrivals, then release, then machines choose.
        while least(s, AGENDA) <= run.now:
            _happen(s, pop(s, AGENDA))
        if run.awaited == 0:
            return ENDED
        if run.endless and run.arrived == run.known and not draw_order(s):
            return FULL
        arrival = s.orders[run.arrived].arrival if run.arrived < run.known else inf
        if arrival <= run.now:
            if run.pauses and run.decided == run.arrived:
                return ARRIVAL
            _arrive(s)
            continue
        if run.review_at <= run.now:
            review(s)
        while run.stirred:
            run.stirred -= 1
            _choose(s, s.centers[run.stirred].stack)
        time = min(least(s, AGENDA), arrival, run.review_at)
        if time > run.until or time == inf:
            run.now = run.until if run.until < inf else run.now
            return REACHED
        if run.effort + run.tests // TESTS_PER_OPERATION > run.most_effort:
            return EXHAUSTED
        run.now = time


@inlined
def _happen(s: State, o: int) -> None:
    if o < 0:  # A shift begins.
        s.centers[-1 - o].wakes = False
        stir(s, -1 - o)
        return
    order = s.orders[o]
    if order.phase == WORKING:
        _finish(s, o)
    if order.phase == COMPLETE:
        return
    if order.until > s.run[0].now:
        push(s, AGENDA, order.until, o)
    elif order.phase == ENTERING:
        join_pool(s, o)
    else:
        join_queue(s, o)


@inlined
def _arrive(s: State) -> None:
    run = s.run[0]
    o, order = run.arrived, s.orders[run.arrived]
    run.arrived += 1
    if run.records_loads:
        for c in range(run.center_count):
            s.loads[o, c] = _tidy(s.centers[c].pool_load)
            s.loads[o, run.center_count + c] = _tidy(s.centers[c].shop_load)
    order.at, order.redo, order.phase = order.first, 0, ENTERING
    order.since, order.released, order.completed = run.now, inf, inf
    measure(run, s.steps, order)
    for i in range(order.first, order.end):
        s.centers[s.steps[i].center].pool_load += s.steps[i].share
    order.until = on_tick(run.now + on_tick(lognormal(run.entry_hours, run.entry_sigma, order.luck, ENTRY)))
    if order.until > run.now:
        push(s, AGENDA, order.until, o)
    else:
        join_pool(s, o)


@inlined
def _tidy(load: float) -> float:
    return load if load > 1e-9 else 0.0


@inlined
def _choose(s: State, c: int) -> None:
    now, center, queue = s.run[0].now, s.centers[c], s.lines[line_of(QUEUE, c)]
    if queue.size or s.lines[line_of(STARTERS, c)].size:
        opens = next_open(s.spells, center.first_spell, center.last_spell, now)
        if opens == now:
            while center.free > 0 and (queue.size > 0 or pull(s, c)):
                _start(s, take_most_urgent(s, c), c)
        elif not center.wakes:
            center.wakes = True
            push(s, AGENDA, opens, -1 - c)
    center.stirred = False


@inlined
def _start(s: State, o: int, c: int) -> None:
    run, order, center = s.run[0], s.orders[o], s.centers[c]
    mean = planned_hours(s.centers, s.steps, order) * center.actual_ratio
    hours = on_tick(lognormal(mean, center.actual_sigma, order.luck, operation_slot(order) + ACTUAL))
    end = work_end(s.spells, center.first_spell, center.last_spell, run.now, hours)
    if o == run.watched and not order.redo:
        column = FIRST_GATE + len(s.centers) + 3 * (order.at - order.first)
        s.out[run.future, column], s.out[run.future, column + 1] = order.until, run.now
        s.out[run.future, column + 2] = end
    order.phase, order.until = WORKING, end
    order.since = order.since if order.redo else run.now
    center.free -= 1
    center.started_hours += hours
    run.effort += 1
    push(s, AGENDA, end, o)


@inlined
def _finish(s: State, o: int) -> None:
    run, order = s.run[0], s.orders[o]
    step = s.steps[order.at - order.redo]
    center = s.centers[step.center]
    center.free += 1
    stir(s, step.center)
    if run.release == CONTINUOUS and run.pooled:
        run.review_at = run.now
    if order.redo:
        order.redo -= 1
    else:
        unload(s, step)
        chance = center.rework_chance
        if chance > 0 and uniform(order.luck, operation_slot(order) + REWORK) < chance:
            order.redo = min(2, order.at - order.first + 1)
        order.at += 1
    if order.at - order.redo < order.end:
        order.phase, order.since = MOVING, run.now
        center = s.centers[s.steps[order.at - order.redo].center]
        if center.move_hours:
            move = lognormal(center.move_hours, center.move_sigma, order.luck, operation_slot(order) + MOVE)
            order.until = on_tick(run.now + on_tick(move))
    else:
        order.phase, order.completed = COMPLETE, run.now
        s.orders[run.completed].finisher = o
        run.completed += 1
        run.awaited -= run.first_awaited <= o < run.given
