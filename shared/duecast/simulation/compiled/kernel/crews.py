"""People, and changes of capacity, as in `reference.capacity`.

An attended operation is played spell by spell, since its person is free whenever work on it stops.
"""

from duecast.simulation.compiled.kernel.calendars import (
    last_open,
    next_close,
    next_open,
    work_end,
    working_clock,
)
from duecast.simulation.compiled.kernel.compiling import compiled
from duecast.simulation.compiled.kernel.heaps import heap_of, pop, push
from duecast.simulation.compiled.kernel.queues import ask_to_choose, current_step
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import (
    AGENDA,
    ATTENDED,
    CHANGE_DUE,
    NONE,
    PAUSED,
    QUEUE,
    QUEUED,
    WORKING,
    Record,
    Records,
    State,
)


@compiled
def change_capacity(state: State) -> None:
    """Give centers and crews the machines and people that they have from now on."""
    run = state.run[0]
    while state.changes[run.change].time <= run.now:
        change = state.changes[run.change]
        center = state.centers[change.center]
        center.free += change.count - center.machines
        center.machines, center.absent_at = change.count, change.absent_at
        if change.center < run.center_count:
            ask_to_choose(state, change.center)
        elif change.count:
            center.must_choose = run.crews_called = True
        else:
            center.last_call = run.now
        run.change += 1
    if run.change < len(state.changes) - 1:
        push(state, AGENDA, state.changes[run.change].time, CHANGE_DUE)


@compiled
def attend(spells: Records, center: Record, crew: Record, order: Record, now: float) -> None:
    """Give the order a person until its attended hours are over, or work stops."""
    stop = min(next_close(spells, center.first_spell, center.last_spell, now), crew.absent_at)
    end = on_tick(now + order.attended)
    crew.free -= 1
    order.phase, order.until = ATTENDED, min(end, stop)
    order.attended = on_tick(end - order.until)


@compiled
def carry_on(state: State, o: int) -> None:
    """Move on order `o`, whose spell with a person has ended, or whose center has opened again."""
    run, order, spells = state.run[0], state.orders[o], state.spells
    center = state.centers[state.steps[current_step(order)].center]
    crew, first, last = state.centers[center.crew], center.first_spell, center.last_spell
    heap = AGENDA
    if order.phase == ATTENDED:
        crew.free += 1
        crew.must_choose = run.crews_called = True
        if order.attended:
            order.phase, order.until = PAUSED, next_open(spells, first, last, run.now)
            order.paused_at = last_open(spells, first, last, run.now)
        else:
            order.phase = WORKING
            if order.unattended:
                order.until = work_end(spells, first, last, run.now, order.unattended)
    elif crew.last_call < order.paused_at:  # Its person has done nothing else meanwhile.
        attend(spells, center, crew, order, run.now)
    else:
        crew.must_choose = run.crews_called = True
        heap, order.until = heap_of(QUEUE, center.crew), order.paused_at
    push(state, heap, order.until, o)


@compiled
def send_crews(state: State) -> None:
    """Have free people go on with paused operations, and their centers choose work for the rest."""
    run = state.run[0]
    run.crews_called = False
    for k in range(run.center_count + 1, len(state.centers)):
        crew = state.centers[k]
        if not crew.must_choose:
            continue
        crew.must_choose = False
        while crew.free > 0 and state.heaps[heap_of(QUEUE, k)].length:
            o = pop(state, heap_of(QUEUE, k))
            order = state.orders[o]
            center = state.centers[state.steps[current_step(order)].center]
            order.until = next_open(state.spells, center.first_spell, center.last_spell, run.now)
            if order.until == run.now:
                crew.last_call = run.now
                attend(state.spells, center, crew, order, run.now)
            push(state, AGENDA, order.until, o)
        c = crew.next_center
        while c != NONE and crew.free > 0:
            ask_to_choose(state, c)
            c = state.centers[c].next_center


@compiled
def time_waits_for_people(state: State, until: float) -> None:
    """Add the working hours from now until then to each line that is queued beside a free machine."""
    run = state.run[0]
    for o in range(run.first_line, run.given):
        order = state.orders[o]
        if order.phase != QUEUED or order.redo:
            continue
        center = state.centers[state.steps[order.at].center]
        if center.crew != NONE and center.free > 0:
            first, last = center.first_spell, center.last_spell
            times = state.results.step_times[run.future, order.at - run.first_line_step]
            times.person += working_clock(state.spells, first, last, until)
            times.person -= working_clock(state.spells, first, last, run.now)
