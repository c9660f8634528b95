"""Random numbers by key and slot, as in `simulation.draws`, in arithmetic of 64 bits."""

from math import cos, exp, log, sqrt, tau

import numpy as np

from duecast.simulation.compiled.kernel.compiling import compiled, inlined
from duecast.simulation.compiled.kernel.shared_rules import operation_slot
from duecast.simulation.compiled.kernel.state import Record
from duecast.simulation.draws import GOLDEN, MIX_1, MIX_2

Key = np.uint64


@compiled
def subkey(key: Key, slot: int) -> Key:
    """The 64 random bits in this slot, which can serve as a key in turn (SplitMix64)."""
    bits = key + Key(slot + 1) * Key(GOLDEN)
    bits = (bits ^ bits >> Key(30)) * Key(MIX_1)
    bits = (bits ^ bits >> Key(27)) * Key(MIX_2)
    return bits ^ bits >> Key(31)


@compiled
def uniform(key: Key, slot: int) -> float:
    """A draw strictly between 0 and 1."""
    return (float(np.int64(subkey(key, slot) >> Key(12))) + 0.5) * 2.0**-52


@compiled
def normal(key: Key, slot: int) -> float:
    """A standard normal draw, from this slot and the next (Box and Muller)."""
    return sqrt(-2 * log(uniform(key, slot))) * cos(tau * uniform(key, slot + 1))


@inlined
def lognormal(mean: float, sigma: float, key: Key, slot: int) -> float:
    """A lognormal draw with this mean, from this slot and the next."""
    if sigma == 0 or mean == 0:
        return mean
    return mean * exp(sigma * (normal(key, slot) - sigma / 2))


@compiled
def lognormal_above(bound: float, mean: float, sigma: float, key: Key, slot: int) -> float:
    """A lognormal draw that is known to exceed `bound`. A fixed time that is already past it ends there."""
    if bound <= 0 or sigma == 0 or mean == 0:
        return max(bound, lognormal(mean, sigma, key, slot))
    least = log(bound / mean) / sigma + sigma / 2
    key, slot = subkey(key, slot), 0  # It may take any number of tries, so they get a key of their own.
    while True:
        if least < 0.5:
            draw = normal(key, slot)
            kept = draw > least
        else:  # Marsaglia (1964): exact however far out the tail is.
            draw = sqrt(least * least - 2 * log(uniform(key, slot)))
            kept = uniform(key, slot + 1) * draw <= least
        if kept:
            return mean * exp(sigma * (draw - sigma / 2))
        slot += 2


@inlined
def current_slot(order: Record) -> int:
    """Where the slots of the order's current operation begin."""
    return operation_slot(order.at - order.redo - order.first, order.redo)
