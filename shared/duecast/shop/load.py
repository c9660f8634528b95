"""How much a step weighs in its work center's load."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Hours = TypeVar("Hours", float, NDArray[np.float64])


def load_share(hours: Hours, position: int | NDArray[np.int64], corrected: bool) -> Hours:
    """The load of a step with these planned hours, at this position in its routing, from 0.

    Corrected load (Eq. 5) divides by the position, since a later step needs its center only later.
    It takes numbers or arrays, and the kernel compiles it.
    """
    return hours / (position + 1) if corrected else hours  # type: ignore[return-value]
