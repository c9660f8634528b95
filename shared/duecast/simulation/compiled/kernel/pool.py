"""The release rules of `model.rules`.

A review need not walk the whole pool. Loads only rise during one, so an order that a gate has blocked waits
in that gate's line. When the gate's load falls, it puts forward the most urgent one that now fits, and
after that one's test the next. The outcome is that of the walk.
"""

from math import inf

from duecast.shop.rules import ROUNDING, TICKS
from duecast.simulation.compiled.kernel.calendars import next_review, on_tick
from duecast.simulation.compiled.kernel.lines import at, least, line_of, pop, precedes, push, remove
from duecast.simulation.compiled.kernel.queues import join_queue, standing, stir
from duecast.simulation.compiled.kernel.state import (
    BLOCKED,
    CANDIDATES,
    CONTINUOUS,
    FIRST_GATE,
    LUMS_COR,
    POOLED,
    PUSH,
    RESCUES,
    STARTERS,
    Records,
    State,
    compiled,
    inlined,
)


@inlined
def measure(run: Records, steps: Records, order: Records) -> None:
    """Each step's share of the load (Eq. 5)."""
    for i in range(order.first, order.end):
        steps[i].share = steps[i].planned / (i - order.first + 1) if run.corrected else steps[i].planned


@inlined
def book(centers: Records, steps: Records, order: Records) -> None:
    for i in range(order.at, order.end):
        center, share = centers[steps[i].center], steps[i].share
        center.pool_load -= share
        center.shop_load += share
        centers[center.gate].booked += share


@inlined
def join_pool(s: State, o: int) -> None:
    if s.run[0].release == PUSH:
        release(s, o)
    else:
        _wait_in_pool(s, o)


@compiled
def _wait_in_pool(s: State, o: int) -> None:
    run, order = s.run[0], s.orders[o]
    first = s.steps[order.at]
    order.phase, order.place = POOLED, standing(run, s.steps, order, first.planned, order.arrival)
    order.rescue = _claim(run, s.centers, s.steps, order)
    order.blocker = -1
    run.pooled += 1
    push(s, CANDIDATES, order.place, o)
    if order.rescue < inf:
        push(s, RESCUES, order.rescue, o)
    if run.release == LUMS_COR and not s.centers[first.center].outside:
        push(s, line_of(STARTERS, first.center), order.place, o)
        stir(s, first.center)
    if run.review_at == inf:
        run.review_at = run.now if run.release == CONTINUOUS else next_review(run.period, run.now)


@inlined
def _claim(run: Records, centers: Records, steps: Records, order: Records) -> float:
    """Note what the order needs at each gate, and return when it is released whatever the loads."""
    for i in range(order.at, order.end):
        centers[centers[steps[i].center].gate].need = 0.0
    for i in range(order.at, order.end):
        centers[centers[steps[i].center].gate].need += steps[i].share
    slack, lead = run.rescue, 0.0
    for i in range(order.at, order.end):
        gate = centers[centers[steps[i].center].gate]
        steps[i].need = gate.need
        if slack == inf and gate.need > gate.norm + ROUNDING:
            slack = 0.0
    if slack == inf:
        return inf
    for i in range(order.at, order.end):
        lead += steps[i].planned + slack
    return on_tick(order.priority - lead)


@inlined
def _room(gate: Records) -> float:
    """An empty center takes an order of any size."""
    return gate.norm + ROUNDING - gate.booked if gate.booked > 0 else inf


@inlined
def unload(s: State, step: Records) -> None:
    """Remove a finished step's load, and reconsider the orders that now fit at its gate."""
    center = s.centers[step.center]
    gate = s.centers[center.gate]
    center.shop_load -= step.share
    left = gate.booked - step.share
    gate.booked = left if left > ROUNDING else 0.0
    _put_forward(s, center.gate)


@inlined
def _put_forward(s: State, gate: int) -> None:
    line, room = s.lines[line_of(BLOCKED, gate)], _room(s.centers[gate])
    if line.size and s.entries[line.start].key <= room:
        o = remove(line, s.entries, _most_urgent_fit(line, s.entries, s.orders, room))
        s.run[0].tests += line.size >> 6
        push(s, CANDIDATES, s.orders[o].place, o)


@compiled
def _most_urgent_fit(line: Records, entries: Records, orders: Records, room: float) -> int:
    """The line is a heap by need, so nothing fits below an entry that does not. Few fit at a time."""
    best, best_place, best_order, i = 0, inf, 0, 0
    while True:
        if i < line.size and at(entries, line.start + i).key <= room:
            o = at(entries, line.start + i).order
            if precedes(at(orders, o).place, o, best_place, best_order):
                best, best_place, best_order = i, at(orders, o).place, o
            i = 2 * i + 1
            continue
        while i and not i & 1:  # Back up from right children, to go on with the next sibling.
            i = (i - 1) >> 1
        if not i:
            return best
        i += 1


@compiled
def review(s: State) -> None:
    run = s.run[0]
    while least(s, RESCUES) <= run.now:
        o = pop(s, RESCUES)
        push(s, CANDIDATES, s.orders[o].place, o)
    while s.lines[CANDIDATES].size:
        o = pop(s, CANDIDATES)
        gate = s.orders[o].blocker
        if s.orders[o].phase == POOLED:  # A rescued or pulled order leaves its entries behind.
            _test(s, o)
        if gate >= 0:
            _put_forward(s, gate)
    run.review_at = inf
    if run.release != CONTINUOUS and run.pooled:
        run.review_at = next_review(run.period, run.now + 1 / TICKS)
        run.effort += 1


@inlined
def _test(s: State, o: int) -> None:
    """Release the order, or put it in line at the gate that it exceeds most."""
    run, order = s.run[0], s.orders[o]
    blocker, need, worst = -1, 0.0, 0.0
    for i in range(order.at, order.end):
        gate = s.centers[s.steps[i].center].gate
        excess = s.steps[i].need - _room(s.centers[gate])
        if excess > worst:
            blocker, need, worst = gate, s.steps[i].need, excess
    if blocker < 0 or run.now >= order.rescue:
        run.pooled -= 1
        release(s, o)
    else:
        push(s, line_of(BLOCKED, blocker), need, o)
        order.blocker = blocker
        run.tests += 1
        if o == run.watched:
            note_blocker(run, s.out, blocker)


@compiled
def note_blocker(run: Records, out: Records, blocker: int) -> None:
    """Charge the watched order's wait so far to the gate that blocked it."""
    if run.blocker >= 0:
        out[run.future, FIRST_GATE + run.blocker] += run.now - run.blocked_since
    run.blocker, run.blocked_since = blocker, run.now


@compiled
def pull(s: State, c: int) -> bool:
    """LUMS COR's trigger."""
    while s.lines[line_of(STARTERS, c)].size:
        o = pop(s, line_of(STARTERS, c))
        if s.orders[o].phase == POOLED:
            s.run[0].pooled -= 1
            release(s, o)
            return True
    return False


@inlined
def release(s: State, o: int) -> None:
    run, order = s.run[0], s.orders[o]
    order.released = order.since = order.until = run.now
    if o == run.watched:
        note_blocker(run, s.out, -1)
    book(s.centers, s.steps, order)
    join_queue(s, o)
