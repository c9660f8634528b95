"""Random numbers by address: a key and a slot always give the same draw, in either engine.

So an order's times do not depend on what was drawn before it, and policies meet the same orders.
The generator is SplitMix64 (Steele, Lea and Flood, 2014).
"""

from math import cos, exp, log, log1p, sqrt, tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = Any  # An integer of 64 bits, or an array of `np.uint64`.

GOLDEN, MIX_1, MIX_2 = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1

# Slots of an order's draws. A lognormal takes two.
ENTRY = 0
ACTUAL, MOVE, REWORK, MATERIAL = 2, 4, 6, 7
SLOTS_PER_OPERATION = 8
# Slots of the key in a step's slot MATERIAL.
IS_LATE, WHY_WAITING, HOW_LATE = 0, 1, 2
# A slot of the key in a step's slot REWORK.
MOVES_EARLY = 0


def subkey(key: Bits, slot: Bits) -> Bits:
    bits = (key + (slot + 1) * GOLDEN) & _MASK
    bits = (bits ^ bits >> 30) * MIX_1 & _MASK
    bits = (bits ^ bits >> 27) * MIX_2 & _MASK
    return bits ^ bits >> 31


def uniform(key: int, slot: int) -> float:
    """Strictly between 0 and 1."""
    return ((subkey(key, slot) >> 12) + 0.5) * 2.0**-52


def uniforms(keys: NDArray[np.uint64], slots: int) -> list[list[float]]:
    """`uniform` for the first slots of many keys at once."""
    bits = subkey(keys[:, None], np.arange(slots, dtype=np.uint64))
    return (((bits >> 12) + 0.5) * 2.0**-52).tolist()


def sigma_of(spread: float) -> float:
    """The log's standard deviation, for a lognormal whose own is `spread` times its mean."""
    return sqrt(log1p(spread * spread))


def lognormal(mean: float, spread: float, key: int, slot: int) -> float:
    if not (mean and spread):
        return mean
    sigma = sigma_of(spread)
    normal = sqrt(-2 * log(uniform(key, slot))) * cos(tau * uniform(key, slot + 1))
    return mean * exp(sigma * (normal - sigma / 2))


def wait_at(waits: Any, level: float) -> float:
    """The wait at this level, from 0 to 1, on straight lines between evenly spaced quantiles."""
    place = level * (len(waits) - 1)
    below = int(place)
    above = min(below + 1, len(waits) - 1)
    return waits[below] + (place - below) * (waits[above] - waits[below])


def operation_slot(step: int, redo: int) -> int:
    """Where an operation's slots begin. A step is done once, and at most twice more as rework."""
    return SLOTS_PER_OPERATION * (3 * step + redo)
