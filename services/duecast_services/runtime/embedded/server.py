"""Composes every service into one process."""

import os
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from duecast.errors import DuecastError
from duecast.storage.messages import Decided
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.cli.wording import decision_line
from duecast_services.gateway.access import Access
from duecast_services.runtime.embedded.folder import deciding, open_folder
from duecast_services.runtime.embedded.pipeline import pipeline
from duecast_services.runtime.hosting import Host, log_to_stderr

_LINES_PER_SECOND = 20


@contextmanager
def embedded(
    data: Path, host: str, port: int, tokens: Path | None, train_every: float
) -> Iterator[tuple[Host, str]]:
    """The services on this data folder, ready to run, and the page's address."""
    log_to_stderr()
    access = Access(host, tokens)
    with open_folder(data, create=True) as log, deciding(log, timeout=3) as has_lock:
        if not has_lock:
            raise DuecastError(f"another Duecast process is already at work on {data}")
        runtime = Host(log)
        address = runtime.add_gateway(access, port, data)
        runtime.follow(pipeline(log, runtime.has_engine))
        runtime.add_risk_monitor()
        if train_every:
            runtime.add_training(train_every)
        start = log.head()
        runtime.add("console", lambda stop: _print_decisions(log, start, stop))
        yield runtime, address


def open_page(address: str) -> None:
    """Open the page in a browser, where there is a display."""
    # With no display, Python would start a text browser in this very terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _print_decisions(log: SqliteLog, after: int, stop: threading.Event) -> None:
    """Show decisions as they are made; of more than anyone could read, the latest."""
    while not stop.wait(0.25):
        with suppress(StorageError, OSError, UnicodeError):
            head = log.head()
            entries = log.read(["decisions"], after=max(after, head - 500))
            after = head
            made = [message for seq, message in entries if isinstance(message, Decided) and seq <= head]
            for decided in made[-_LINES_PER_SECOND // 4 :]:
                print(decision_line(decided.quote), flush=True)
