"""Learning from an imported history within a command, where no server is there to do it."""

from collections.abc import Callable
from time import monotonic

from duecast.storage.sqlite_log import SqliteLog
from duecast_services.cli.options import notice
from duecast_services.runtime.embedded.folder import deciding
from duecast_services.training.history import begin_learning, learned_parts


def learn_unless_served(log: SqliteLog, shop: str, report: Callable[[float, float], None]) -> None:
    """Learn what is left to learn in a data folder, and say so on standard error."""
    with deciding(log) as has_lock:  # It is given back at once, so that a server may start meanwhile.
        if not has_lock:
            return
    while began := begin_learning(log, shop):
        start = monotonic()
        notice("Learning from the history. If you stop this, the next `quote` or `serve` does it.")
        log.append(learned_parts(log, began, report))
        notice(f"Learned from the history in {monotonic() - start:.0f} s.")
