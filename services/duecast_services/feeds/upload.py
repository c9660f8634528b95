"""Imports an uploaded file in a child process, so that quotes go on and its memory is given back."""

import os
import pickle
import sys
import threading
from contextlib import suppress
from pathlib import Path

import msgspec

from duecast.errors import DuecastError
from duecast_services.runtime.children import child, follow_parent

_TIME_LIMIT = 900  # Seconds.


class UploadRequest(msgspec.Struct, frozen=True, kw_only=True):
    """A file to import. The options stay as typed, so that the serving process need not load the importer."""

    path: Path
    data: Path | None
    shop: str
    timezone: str | None
    dry_run: bool
    columns: list[str] | None  # Each is FIELD=HEADER.
    units: list[str] | None  # Each is FIELD=UNIT.
    settings: dict[str, str | None]  # Further fields of a mapping.


class _Reply(msgspec.Struct):
    """What the child sends back: an answer as JSON, or why there is none."""

    answer: bytes = b""
    error: str | None = None


def import_upload(request: UploadRequest) -> bytes:
    """The `ImportAnswer` as JSON. It waits for the child, and raises `DuecastError` if the import fails."""
    name, timed_out = request.path.name, threading.Event()
    timer = threading.Timer(_TIME_LIMIT, timed_out.set)
    timer.daemon = True
    timer.start()
    try:
        with child(__name__, stop=timed_out) as process:
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):  # A child that has died is reported below.
                process.stdin.write(pickle.dumps(request))
                process.stdin.flush()
            sent, status = process.stdout.read(), process.wait()
    finally:
        timer.cancel()
    if status and timed_out.is_set():
        raise DuecastError(f"{name} took more than {_TIME_LIMIT} s to read: use `duecast import`")
    if status:
        raise DuecastError(f"{name} could not be imported: its process ended with status {status}")
    reply = msgspec.msgpack.decode(sent, type=_Reply)
    if reply.error is not None:
        raise DuecastError(reply.error.replace(str(request.path), name))
    return reply.answer


def _reply_to(request: UploadRequest) -> _Reply:
    """Do the import. This runs in the child."""
    from duecast.importing.parsing.mapping import mapping_from_options
    from duecast_services.feeds.files import ImportRequest, import_files

    try:
        given = mapping_from_options(request.columns, request.units, **request.settings)
        answer = import_files(
            ImportRequest(
                paths=[request.path],
                data=request.data,
                given=given,
                shop=request.shop,
                timezone=request.timezone,
                dry_run=request.dry_run,
            )
        )
    except DuecastError as error:
        return _Reply(error=str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _Reply(error=f"{place}{error.strerror or error}")
    return _Reply(answer=msgspec.json.format(msgspec.json.encode(answer)) + b"\n")


def _main() -> None:
    request = pickle.load(sys.stdin.buffer)  # Before `follow_parent`, which takes any input for the end.
    follow_parent()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Whatever a library prints must not get into the reply.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        replies.write(msgspec.msgpack.encode(_reply_to(request)))


if __name__ == "__main__":
    _main()
