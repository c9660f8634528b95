"""Work in a process of its own, which keeps its imports, memory and crashes away from the serving one."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def child(module: str, *args: str, stop: threading.Event) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `follow_parent`. It ends with this block, when `stop` is set, or if we die."""
    command = [sys.executable, "-P", "-m", module, *args]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def watch() -> None:
            while process.poll() is None:
                if stop.wait(0.2):
                    process.kill()
                    return

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield process
        finally:
            process.kill()


def follow_parent() -> None:
    """In the child: give way to quotes, leave Ctrl-C to the parent, and exit when its pipe closes."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(AttributeError, OSError):
        os.nice(5)
    threading.Thread(target=watch, daemon=True).start()
