"""The one compiled function that Python calls, so that there is one thing to compile and to cache."""

from collections.abc import Callable
from hashlib import blake2b
from inspect import getsource

from numba import njit

from duecast.simulation.compiled.kernel import calendars, draws, floor, futures, lines, pool, queues, state
from duecast.simulation.compiled.kernel.floor import advance
from duecast.simulation.compiled.kernel.futures import play_futures
from duecast.simulation.compiled.kernel.state import OPTIONS, PLAY, State


def _fingerprint() -> str:
    """Of all the code and constants that are compiled in. Numba itself watches only this file."""
    digest = blake2b(digest_size=8)
    for module in (calendars, draws, floor, futures, lines, pool, queues, state):
        constants = {name: value for name, value in vars(module).items() if isinstance(value, int | float)}
        digest.update(f"{getsource(module)}{constants}".encode())
    return digest.hexdigest()


def _build(fingerprint: str) -> Callable[[State, int], int]:
    def execute(s: State, task: int) -> int:
        _ = fingerprint  # What a function closes over is part of its key in the cache.
        return advance(s) if task == PLAY else play_futures(s)

    try:
        return njit(nogil=True, cache=True, **OPTIONS)(execute)
    except RuntimeError:  # No folder for the cache can be written.
        return njit(nogil=True, **OPTIONS)(execute)


execute = _build(_fingerprint())
