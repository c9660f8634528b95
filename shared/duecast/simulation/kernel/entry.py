"""The one compiled function that Python calls, so that there is one thing to compile and to cache."""

from collections.abc import Callable
from hashlib import blake2b
from pathlib import Path

from numba import njit

from duecast.simulation.kernel.floor import advance
from duecast.simulation.kernel.futures import play_futures
from duecast.simulation.kernel.state import OPTIONS, PLAY, State


def _fingerprint() -> str:
    """Of every file whose code or constants are compiled in. Numba itself only watches this one."""
    kernel = Path(__file__).parent
    library = kernel.parent.parent
    others = "limits", "model/rules", "model/snapshot", "simulation/arrivals", "simulation/luck"
    files = [*sorted(kernel.glob("*.py")), *(library / f"{name}.py" for name in others)]
    return blake2b(b"".join(path.read_bytes() for path in files), digest_size=8).hexdigest()


def _build(fingerprint: str) -> Callable[[State, int], int]:
    def execute(s: State, task: int) -> int:
        _ = fingerprint  # What a function closes over is part of its key in the cache.
        return advance(s) if task == PLAY else play_futures(s)

    try:
        return njit(nogil=True, cache=True, **OPTIONS)(execute)
    except RuntimeError:  # No folder for the cache can be written.
        return njit(nogil=True, **OPTIONS)(execute)


execute = _build(_fingerprint())
