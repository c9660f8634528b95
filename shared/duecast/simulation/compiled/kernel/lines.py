"""Binary heaps that share one array: least key first, and of equals the oldest order."""

from math import inf

import numpy as np

from duecast.simulation.compiled.kernel.state import LINES_PER_CENTER, Records, State, compiled, inlined

FIRST_ROOM = 8


@inlined
def at(records: Records, i: int) -> Records:
    """`records[i]` for the innermost loops, without the test for a negative index."""
    return records[np.uint64(i)]


@inlined
def line_of(kind: int, center: int) -> int:
    return kind + LINES_PER_CENTER * center


@inlined
def least(s: State, line: int) -> float:
    return s.entries[s.lines[line].start].key if s.lines[line].size else inf


@inlined
def push(s: State, line: int, key: float, order: int) -> None:
    _push(s.run[0], s.lines[line], s.entries, key, order)


@inlined
def pop(s: State, line: int) -> int:
    return remove(s.lines[line], s.entries, 0)


@inlined
def precedes(key: float, order: int, other_key: float, other: int) -> bool:
    return (key < other_key) | ((key == other_key) & (order < other))


@compiled
def _push(run: Records, line: Records, entries: Records, key: float, order: int) -> None:
    if line.size == line.room:  # Move to twice the room. All its homes add up to four times its peak.
        for i in range(line.size):
            entries[run.entries_used + i] = entries[line.start + i]
        line.start, line.room = run.entries_used, max(FIRST_ROOM, 2 * line.room)
        run.entries_used += line.room
    line.size += 1
    _rise(entries, line.start, line.size - 1, key, order)


@compiled
def remove(line: Records, entries: Records, hole: int) -> int:
    """Take out the entry at this place, and return its order."""
    start, size = line.start, line.size - 1
    line.size = size
    order, last = entries[start + hole].order, entries[start + size]
    # Sinking the hole to a leaf needs no branch that the processor could guess wrongly.
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        left, right = at(entries, start + child), at(entries, start + child + 1)
        child += (child + 1 < size) & precedes(right.key, right.order, left.key, left.order)
        _put(at(entries, start + hole), at(entries, start + child).key, at(entries, start + child).order)
        hole = child
    if hole < size:
        _rise(entries, start, hole, last.key, last.order)
    return order


@inlined
def _rise(entries: Records, start: int, hole: int, key: float, order: int) -> None:
    while hole > 0:
        parent = at(entries, start + ((hole - 1) >> 1))
        if not precedes(key, order, parent.key, parent.order):
            break
        _put(at(entries, start + hole), parent.key, parent.order)
        hole = (hole - 1) >> 1
    _put(at(entries, start + hole), key, order)


@inlined
def _put(entry: Records, key: float, order: int) -> None:
    entry.key, entry.order = key, order
