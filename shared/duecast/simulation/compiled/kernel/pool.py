"""The release rules of `shop.rules`.

A review need not walk the whole pool. Loads only rise during one, so an order that a gate has blocked waits
in that gate's heap. When the gate's load falls, it puts forward the most urgent one that now fits, and
after that one's test the next. The outcome is that of the walk.
"""

from math import inf

from duecast.shop.rules import ROUNDING, TICKS
from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.heaps import (
    heap_of,
    least_key,
    parent_of,
    pop,
    precedes,
    push,
    remove,
    row,
)
from duecast.simulation.compiled.kernel.queues import ask_to_choose, join_queue, standing
from duecast.simulation.compiled.kernel.shared_rules import load_share, next_review, on_tick
from duecast.simulation.compiled.kernel.state import (
    BLOCKED,
    CANDIDATES,
    CONTINUOUS,
    LUMS_COR,
    NONE,
    POOLED,
    PUSH,
    RESCUES,
    STARTERS,
    Record,
    Records,
    State,
)

_SEARCHED_PER_TEST = 64  # Searching this many blocked orders is as much effort as one test.


@inlined
def set_load_shares(run: Record, steps: Records, order: Record) -> None:
    """Note the load that each of the order's steps counts for."""
    for i in range(order.first, order.end):
        row(steps, i).share = load_share(row(steps, i).planned, i - order.first, run.corrected)


@inlined
def book_load(centers: Records, steps: Records, order: Record) -> None:
    """Move the load of the order's unfinished steps from the pool to the shop floor."""
    for i in range(order.at, order.end):
        center, share = row(centers, row(steps, i).center), row(steps, i).share
        center.pool_load -= share
        center.shop_load += share
        row(centers, center.gate).booked += share


@inlined
def remove_load(state: State, step: Record) -> None:
    """Remove a finished step's load, and reconsider the orders that now fit at its gate."""
    center = row(state.centers, step.center)
    gate = row(state.centers, center.gate)
    center.shop_load -= step.share
    left = gate.booked - step.share
    gate.booked = left if left > ROUNDING else 0.0
    _put_forward(state, center.gate)


@inlined
def join_pool(state: State, o: int) -> None:
    """Put order `o` in the pool, or release it at once in a shop without one."""
    if state.run[0].release == PUSH:
        _release(state, o)
    else:
        _wait_in_pool(state, o)


@compiled
def _wait_in_pool(state: State, o: int) -> None:
    """Make order `o` a candidate for release, and see that a review is due."""
    run, order = state.run[0], state.orders[o]
    step = state.steps[order.at]
    order.phase, order.blocker = POOLED, NONE
    order.standing = standing(run, state.steps, order, step.planned, order.arrival) - order.head_start
    _set_needs(state.centers, state.steps, order)
    order.rescue = _rescue_time(run, state.centers, state.steps, order)
    run.pooled += 1
    push(state, CANDIDATES, order.standing, o)
    if order.rescue < inf:
        push(state, RESCUES, order.rescue, o)
    if run.release == LUMS_COR and not state.centers[step.center].outside:
        push(state, heap_of(STARTERS, step.center), order.standing, o)
        ask_to_choose(state, step.center)
    if run.review_at == inf:
        run.review_at = run.now if run.release == CONTINUOUS else next_review(run.period, run.now)


@inlined
def _gate_of(centers: Records, step: Record) -> Record:
    """The gate at which this step's load counts."""
    return row(centers, row(centers, step.center).gate)


@inlined
def _set_needs(centers: Records, steps: Records, order: Record) -> None:
    """Note on each unfinished step the load that the whole order needs at that step's gate."""
    for i in range(order.at, order.end):
        _gate_of(centers, row(steps, i)).need = 0.0
    for i in range(order.at, order.end):
        _gate_of(centers, row(steps, i)).need += row(steps, i).share
    for i in range(order.at, order.end):
        row(steps, i).need_or_end = _gate_of(centers, row(steps, i)).need


@inlined
def _rescue_time(run: Record, centers: Records, steps: Records, order: Record) -> float:
    """When the order is released whatever the loads; infinite for never."""
    slack = run.rescue
    if slack == inf:
        if not _is_oversized(centers, steps, order):
            return inf
        slack = 0.0  # In a busy shop the centers of an oversized order may never be empty.
    lead = 0.0
    for i in range(order.at, order.end):
        lead += steps[i].planned + slack
    return on_tick(order.priority - lead)


@inlined
def _is_oversized(centers: Records, steps: Records, order: Record) -> bool:
    """Whether the order alone exceeds a norm."""
    for i in range(order.at, order.end):
        if steps[i].need_or_end > _gate_of(centers, steps[i]).norm + ROUNDING:
            return True
    return False


@inlined
def _room(gate: Record) -> float:
    """The load that the gate still admits. An empty center takes an order of any size."""
    return gate.norm + ROUNDING - gate.booked if gate.booked > 0 else inf


@inlined
def _put_forward(state: State, gate: int) -> None:
    """Make a candidate of the most urgent order that this gate blocked and now has room for."""
    blocked, room = row(state.heaps, heap_of(BLOCKED, gate)), _room(row(state.centers, gate))
    if blocked.length and row(state.entries, blocked.start).key <= room:
        o = remove(blocked, state.entries, _most_urgent_fit(blocked, state.entries, state.orders, room))
        state.run[0].tests += blocked.length // _SEARCHED_PER_TEST
        push(state, CANDIDATES, row(state.orders, o).standing, o)


@compiled
def _most_urgent_fit(blocked: Record, entries: Records, orders: Records, room: float) -> int:
    """The place of the most urgent blocked order that fits in `room`.

    The search is depth first. The heap is by need, so nothing fits below an entry that does not.
    """
    best, best_standing, best_order = 0, inf, 0
    place = 0
    while True:
        if place < blocked.length and row(entries, blocked.start + place).key <= room:
            o = row(entries, blocked.start + place).order
            if precedes(row(orders, o).standing, o, best_standing, best_order):
                best, best_standing, best_order = place, row(orders, o).standing, o
            place = 2 * place + 1
            continue
        while place > 0 and place % 2 == 0:  # Back up from right children, to go on with the next sibling.
            place = parent_of(place)
        if place == 0:
            return best
        place += 1


@inlined
def review(state: State) -> None:
    """Release every order that fits or must be rescued, most urgent first, and set the next review."""
    run = state.run[0]
    while least_key(state, RESCUES) <= run.now:
        o = pop(state, RESCUES)
        push(state, CANDIDATES, state.orders[o].standing, o)
    while state.heaps[CANDIDATES].length:
        o = pop(state, CANDIDATES)
        gate = state.orders[o].blocker
        if state.orders[o].phase == POOLED:  # A rescued or pulled order leaves its entries behind.
            _release_or_block(state, o)
        if gate != NONE:
            _put_forward(state, gate)
    run.review_at = inf
    if run.release != CONTINUOUS and run.pooled:
        run.review_at = next_review(run.period, run.now + 1 / TICKS)
        run.effort += 1


@inlined
def _release_or_block(state: State, o: int) -> None:
    """Release order `o`, or have it wait at the gate that it exceeds most."""
    run, order = state.run[0], row(state.orders, o)
    blocker, need, worst = NONE, 0.0, 0.0
    for i in range(order.at, order.end):
        step = row(state.steps, i)
        gate = row(state.centers, step.center).gate
        excess = step.need_or_end - _room(row(state.centers, gate))
        if excess > worst:
            blocker, need, worst = gate, step.need_or_end, excess
    if blocker == NONE or run.now >= order.rescue:
        run.pooled -= 1
        _release(state, o)
    else:
        push(state, heap_of(BLOCKED, blocker), need, o)
        if order.is_line:
            charge_blocker(run, state.results.blocked, order)
        order.blocker = blocker
        run.tests += 1


@compiled
def charge_blocker(run: Record, blocked: Records, line: Record) -> None:
    """Charge a line's wait in the pool so far to the gate that last blocked it."""
    if line.blocker != NONE:
        blocked[run.future, line.blocker] += run.now - line.blocked_since
    line.blocked_since = run.now


@compiled
def pull(state: State, c: int) -> bool:
    """Release the most urgent order that starts at center `c`, and say whether there was one.

    This is LUMS COR's trigger for a machine with nothing to do. Under other rules there is never one.
    """
    while state.heaps[heap_of(STARTERS, c)].length:
        o = pop(state, heap_of(STARTERS, c))
        if state.orders[o].phase == POOLED:
            state.run[0].pooled -= 1
            _release(state, o)
            return True
    return False


@inlined
def _release(state: State, o: int) -> None:
    """Send order `o` to the shop floor."""
    run, order = state.run[0], state.orders[o]
    order.released = order.since = order.until = run.now
    if order.is_line:
        charge_blocker(run, state.results.blocked, order)
    book_load(state.centers, state.steps, order)
    join_queue(state, o)
