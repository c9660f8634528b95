"""Working time, as in `model.calendar`. A calendar is `spells[first:last]`; none is always open."""

from math import floor, inf

import numpy as np

from duecast.shop.rules import TICKS
from duecast.simulation.compiled.kernel.state import Records, compiled, inlined


@inlined
def on_tick(hours: float) -> float:
    return np.rint(hours * TICKS) / TICKS


@compiled
def next_review(period: float, at: float) -> float:
    count = floor(at / period)
    while count == 0 or on_tick(count * period) < at:
        count += 1
    return on_tick(count * period)


@compiled
def spell_from(spells: Records, first: int, last: int, at: float) -> int:
    """The first spell that ends after `at`. The one at `last` starts at infinity."""
    while first < last:
        middle = (first + last) >> 1
        if spells[middle].end > at:
            last = middle
        else:
            first = middle + 1
    return first


@inlined
def next_open(spells: Records, first: int, last: int, at: float) -> float:
    return at if first == last else max(at, spells[spell_from(spells, first, last, at)].start)


@inlined
def work_end(spells: Records, first: int, last: int, start: float, hours: float) -> float:
    if first == last:
        return on_tick(start + hours)
    return on_tick(_across_shifts(spells, spell_from(spells, first, last, start), last, start, hours))


@compiled
def _across_shifts(spells: Records, i: int, last: int, start: float, hours: float) -> float:
    target = spells[i].before + max(0.0, start - spells[i].start) + hours
    # Work that fills a shift to within rounding ends with it, not on the next morning.
    while i < last and spells[i + 1].before < target - 1e-9:
        i += 1
    return inf if i == last else min(spells[i].start + (target - spells[i].before), spells[i].end)
