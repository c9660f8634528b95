"""Working time, as in `shop.calendar`.

A calendar is `spells[first:last]`, and the spell at `last` starts at infinity. One with no spells is
always open.
"""

from math import inf

from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.shared_rules import on_tick
from duecast.simulation.compiled.kernel.state import Records


@compiled
def spell_from(spells: Records, first: int, last: int, at: float) -> int:
    """The first spell that ends after `at`."""
    while first < last:
        middle = (first + last) >> 1
        if spells[middle].end > at:
            last = middle
        else:
            first = middle + 1
    return first


@inlined
def next_open(spells: Records, first: int, last: int, at: float) -> float:
    """The first working instant from `at` on."""
    if first == last:
        return at
    return max(at, spells[spell_from(spells, first, last, at)].start)


@inlined
def last_open(spells: Records, first: int, last: int, at: float) -> float:
    """The last working instant up to `at`; minus infinity if there is none."""
    if first == last:
        return at
    i = spell_from(spells, first, last, at)
    if spells[i].start < at:
        return at
    return spells[i - 1].end if i > first else -inf


@inlined
def next_close(spells: Records, first: int, last: int, at: float) -> float:
    """When work that goes on at `at` must stop."""
    return inf if first == last else spells[spell_from(spells, first, last, at)].end


@compiled
def working_clock(spells: Records, first: int, last: int, at: float) -> float:
    """The working hours up to `at`, from some fixed time."""
    if first == last:
        return at
    spell = spells[spell_from(spells, first, last, at)]
    return spell.before + max(0.0, at - spell.start)


@inlined
def work_end(spells: Records, first: int, last: int, start: float, hours: float) -> float:
    """When so many working hours from `start` are over; infinite if the calendar ends first."""
    if first == last:
        return on_tick(start + hours)
    return on_tick(_across_shifts(spells, spell_from(spells, first, last, start), last, start, hours))


@compiled
def _across_shifts(spells: Records, i: int, last: int, start: float, hours: float) -> float:
    """The end of work that begins in spell `i`, or before it."""
    target = spells[i].before + max(0.0, start - spells[i].start) + hours
    # Work that fills a shift to within rounding ends with it, not on the next morning.
    while i < last and spells[i + 1].before < target - 1e-9:
        i += 1
    if i == last:
        return inf
    return min(spells[i].start + (target - spells[i].before), spells[i].end)
