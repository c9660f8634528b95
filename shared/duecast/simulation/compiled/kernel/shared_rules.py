"""The plain Python rules that the kernel compiles as they stand, so that each has one home.

Such a rule takes and returns only numbers. Kernel modules import it from here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from duecast.shop.demand import rate_after
from duecast.shop.load import load_share
from duecast.shop.rules import TICKS, next_review, on_tick
from duecast.simulation.compiled.kernel.compiling import OPTIONS, compiled, inlined
from duecast.simulation.draws import operation_slot, wait_at

__all__ = ["load_share", "next_review", "on_tick", "operation_slot", "rate_after", "wait_at"]

inlined(load_share)
inlined(operation_slot)
inlined(rate_after)
compiled(next_review)
compiled(wait_at)

_INLINED: Any = OPTIONS | {"forceinline": True}


@overload(on_tick, jit_options=_INLINED, strict=False)
def _compile_on_tick(hours: object) -> Callable[[float], float]:
    """Give `on_tick` a body that rounds without leaving floats.

    Compiled, `round` gives 64 bits, which cannot hold the infinite end of work at a center that never opens.
    """
    return lambda hours: np.rint(hours * TICKS) / TICKS
