"""The one compiled function that Python calls, so that there is one thing to compile and to cache."""

from collections.abc import Callable
from hashlib import blake2b
from inspect import getmodule, getsource

import numba

from duecast.simulation.compiled.kernel import (
    calendars,
    compiling,
    coupling,
    crews,
    demand,
    draws,
    floor,
    futures,
    hand_overs,
    heaps,
    pool,
    queues,
    shared_rules,
    state,
    supplies,
    uncertainty,
)
from duecast.simulation.compiled.kernel.crews import change_capacity
from duecast.simulation.compiled.kernel.floor import advance
from duecast.simulation.compiled.kernel.futures import play_futures
from duecast.simulation.compiled.kernel.state import FUTURES, State

COMPILED_MODULES = (
    calendars,
    compiling,
    coupling,
    crews,
    demand,
    draws,
    floor,
    futures,
    hand_overs,
    heaps,
    pool,
    queues,
    shared_rules,
    state,
    supplies,
    uncertainty,
)


def fingerprint() -> str:
    """A digest of the code, constants and options that are compiled in. Numba watches only this file."""
    homes = [getmodule(getattr(shared_rules, name)) for name in shared_rules.__all__]
    digest = blake2b(f"{compiling.OPTIONS}{numba.config.BOUNDSCHECK}".encode(), digest_size=8)  # type: ignore[attr-defined]
    for module in dict.fromkeys([*COMPILED_MODULES, *filter(None, homes)]):
        constants = {name: value for name, value in vars(module).items() if isinstance(value, int | float)}
        digest.update(f"{getsource(module)}{constants}".encode())
    return digest.hexdigest()


def _build(digest: str) -> Callable[[State, int], int]:
    """The kernel, which is compiled on its first call unless the cache has it under this digest."""

    def execute(state: State, task: int) -> int:
        """Do the task, PLAY or FUTURES, and say why it stopped."""
        _ = digest  # What a function closes over is part of its key in the cache.
        if task == FUTURES:
            return play_futures(state)
        if len(state.changes) and state.run[0].change == 0:
            change_capacity(state)
        return advance(state)

    try:
        return numba.njit(nogil=True, cache=True, **compiling.OPTIONS)(execute)
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(nogil=True, **compiling.OPTIONS)(execute)


execute = _build(fingerprint())
