"""Gets the compiled engine ready while quotes go on without it."""

import gc
import threading

from duecast_services.runtime.children import child, follow_parent

_LOADED = threading.Event()  # In this process.


def prepare_engine(ready: threading.Event, stop: threading.Event) -> None:
    """Compile the engine in a child, load it from the cache, and set `ready`.

    The compiler's memory is never given back, so it must not run in the serving process.
    """
    with child(__name__, stop=stop) as process:
        process.wait()
    if not stop.is_set():
        _warm_up()
        gc.freeze()  # Numba's modules would lengthen each full collection.
        _LOADED.set()
        ready.set()


def need_engine() -> None:
    """Return once the engine is loaded, in a process that may not have needed it so far."""
    if not _LOADED.is_set():
        prepare_engine(_LOADED, threading.Event())


def _warm_up() -> None:
    from duecast.simulation.compiled.futures import warm_up

    warm_up()


if __name__ == "__main__":
    follow_parent()
    _warm_up()
