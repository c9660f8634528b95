"""What many tests need."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DUECAST = [sys.executable, "-m", "duecast_services"]


def reference(name):
    """A file of the reference data that lies beside a maintainer's checkout."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not part of this repository")
    return path


def missing(what):
    """Skip for want of a server or a browser; in CI that is a failure."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(what)


def duecast(*args, **options):
    return subprocess.run([*DUECAST, *map(str, args)], capture_output=True, text=True, **options)


def duecast_json(*args, **options):
    done = duecast(*args, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=90):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"{check} did not come true"
        time.sleep(0.05)
    return result
