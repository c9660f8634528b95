"""`duecast` in a real process that is forked from one which has done the imports, which take two seconds.

For tests that start many servers only to kill them. The others start the command as a user does.
"""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from deploy.local import servers
from tests.support import DUECAST

_IMPORTS = [
    "duecast_services.cli.main",
    "duecast_services.gateway.app",
    "duecast_services.runtime.embedded.server",
    "duecast_services.runtime.kafka.launch",
    "duecast_services.runtime.kafka.worker",
    __name__,
]

_CONTEXT = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
_CONTEXT.set_forkserver_preload(_IMPORTS)
_POLLING = threading.Lock()  # A status comes once, through a pipe, and each start looks for the others'.


class Forked:
    """The part of `subprocess.Popen` that the tests use. `output` is a file to append to."""

    def __init__(self, command, env=None, output=None):
        assert command[: len(DUECAST)] == DUECAST
        given = command[len(DUECAST) :], dict(env or os.environ), output
        self._process = _CONTEXT.Process(target=_run, args=given, daemon=True)
        with _POLLING:
            self._process.start()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()

    def poll(self):
        with _POLLING:
            return self._process.exitcode

    def wait(self, timeout=None):
        began = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - began > timeout:
                raise subprocess.TimeoutExpired("duecast", timeout)
            time.sleep(0.01)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()


class ForkedService(servers.Process):
    """A service that is forked each time that it is started."""

    @classmethod
    def like(cls, process):
        return cls(process.command, process.port, process.output, process.env)

    def _spawn(self):
        return Forked(self.command, self.env, self.output)


def _run(arguments, env, output):
    from duecast_services.cli.main import main

    os.environ.clear()
    os.environ.update(env)
    with Path(output or os.devnull).open("ab") as file:
        for stream in (sys.stdout, sys.stderr) if output else (sys.stdout,):
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = ["duecast", *arguments]
    main()
