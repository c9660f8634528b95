"""Both ends of the pipe through which a child process hands over the events that it has made."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator

from duecast.errors import DuecastError
from duecast.storage.messages import Message, decode, encode
from duecast_services.runtime.children import follow_parent


def run_as_child(name: str, events: Iterable[Message]) -> None:
    """In the child: write each event to standard output as it is made."""
    follow_parent()
    logging.basicConfig(level=logging.WARNING, format=f"{name}: %(message)s")
    # Whatever a library prints must not get between the events.
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        for event in events:
            results.write(encode(event) + b"\n")
            results.flush()
    except DuecastError as error:
        sys.exit(f"{name}: {error}")


def events_of(process: subprocess.Popen[bytes]) -> Iterator[Message]:
    """In the parent: the child's events, but for one that it was killed in writing."""
    assert process.stdout
    return (decode(line) for line in process.stdout if line.endswith(b"\n"))
