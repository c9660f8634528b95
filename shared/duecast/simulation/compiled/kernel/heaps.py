"""Binary heaps that share one array: least key first, and of equals the oldest order.

A place counts from a heap's start. The children of place i are at 2i + 1 and 2i + 2.
"""

from math import inf

import numpy as np

from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.state import HEAPS_PER_CENTER, SHOP_HEAPS, Record, Records, State

FIRST_ROOM = 8


@inlined
def row(records: Records, i: int) -> Record:
    """`records[i]` for the hot path, without the test for a negative index."""
    return records[np.uint64(i)]


@inlined
def heap_of(kind: int, center: int) -> int:
    """The row of a center's QUEUE, BLOCKED or STARTERS."""
    return SHOP_HEAPS + HEAPS_PER_CENTER * center + kind


@inlined
def precedes(key: float, order: int, other_key: float, other: int) -> bool:
    """Whether the first entry comes before the other. Unlike `or` and `and`, `|` and `&` need no branch."""
    return (key < other_key) | ((key == other_key) & (order < other))


@inlined
def least_key(state: State, h: int) -> float:
    """The first key of heap `h`; infinite if it is empty."""
    heap = row(state.heaps, h)
    return row(state.entries, heap.start).key if heap.length else inf


@inlined
def push(state: State, h: int, key: float, order: int) -> None:
    """Add an order to heap `h`."""
    _insert(state.run[0], row(state.heaps, h), state.entries, key, order)


@inlined
def pop(state: State, h: int) -> int:
    """Take the first order out of heap `h`, which must have one."""
    return remove(row(state.heaps, h), state.entries, 0)


@compiled
def _insert(run: Record, heap: Record, entries: Records, key: float, order: int) -> None:
    """Add an entry. A full heap first moves to unused rows, with twice the room."""
    if heap.length == heap.room:
        for i in range(heap.length):
            entries[run.entries_used + i] = entries[heap.start + i]
        heap.start, heap.room = run.entries_used, max(FIRST_ROOM, 2 * heap.room)
        run.entries_used += heap.room
    heap.length += 1
    _rise(entries, heap.start, heap.length - 1, key, order)


@compiled
def remove(heap: Record, entries: Records, place: int) -> int:
    """Take out the entry at this place, and return its order.

    The gap moves down to a leaf, and the heap's last entry rises from there. That needs no branch
    that the processor could guess wrongly.
    """
    start, length = heap.start, heap.length - 1
    heap.length = length
    order, last = row(entries, start + place).order, row(entries, start + length)
    while 2 * place + 2 < length:
        child = 2 * place + 1
        left, right = row(entries, start + child), row(entries, start + child + 1)
        child += int(precedes(right.key, right.order, left.key, left.order))  # The right one, if it is first.
        _move(entries, start + child, start + place)
        place = child
    if 2 * place + 1 < length:  # An only child.
        _move(entries, start + 2 * place + 1, start + place)
        place = 2 * place + 1
    if place < length:
        _rise(entries, start, place, last.key, last.order)
    return order


@inlined
def _rise(entries: Records, start: int, place: int, key: float, order: int) -> None:
    """Put an entry in the gap at `place`, or above it as far as its key demands."""
    while place > 0:
        above = parent_of(place)
        parent = row(entries, start + above)
        if not precedes(key, order, parent.key, parent.order):
            break
        _move(entries, start + above, start + place)
        place = above
    entry = row(entries, start + place)
    entry.key, entry.order = key, order


@inlined
def parent_of(place: int) -> int:
    """The place above this one."""
    return (place - 1) >> 1


@inlined
def _move(entries: Records, source: int, target: int) -> None:
    """Copy one row of `entries` over another."""
    old, new = row(entries, source), row(entries, target)
    new.key, new.order = old.key, old.order
