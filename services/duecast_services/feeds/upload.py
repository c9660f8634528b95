"""Runs an upload or an undo in a child process, so that quotes go on and its memory is given back."""

import os
import pickle
import threading
from contextlib import suppress
from pathlib import Path

import msgspec

from duecast.errors import DuecastError
from duecast_services.runtime.children import child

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
    all_open_orders: bool = False
    newest: bool = False


class UndoRequest(msgspec.Struct, frozen=True, kw_only=True):
    """A shop whose latest import is to be taken back; with `import_id`, only if that is the one."""

    data: Path | None
    shop: str
    import_id: str | None


class UploadReply(msgspec.Struct):
    """What the child sends back: an answer as JSON, or why there is none."""

    answer: bytes = b""
    error: str | None = None


def import_upload(request: UploadRequest) -> bytes:
    """The `ImportAnswer` as JSON. It waits for the child, and raises `DuecastError` if the import fails."""
    name = request.path.name
    try:
        return _ask_child(
            request,
            too_slow=f"{name} took more than {_TIME_LIMIT} s to read: use `duecast import`",
            failed=f"{name} could not be imported",
        )
    except DuecastError as error:
        raise DuecastError(str(error).replace(str(request.path), name)) from None


def undo_in_child(request: UndoRequest) -> bytes:
    """The `UndoResult` as JSON. It waits for the child, and raises `DuecastError` if the undo fails."""
    return _ask_child(
        request,
        too_slow=f"the undo took more than {_TIME_LIMIT} s: use `duecast undo`",
        failed="the import could not be taken back",
    )


def _ask_child(request: UploadRequest | UndoRequest, too_slow: str, failed: str) -> bytes:
    timed_out = threading.Event()
    timer = threading.Timer(_TIME_LIMIT, timed_out.set)
    timer.daemon = True
    timer.start()
    try:
        with child("duecast_services.feeds.upload_process", stop=timed_out) as process:
            assert process.stdin and process.stdout
            with suppress(BrokenPipeError):  # A child that has died is reported below.
                # Unbuffered: bytes left in a buffer would break the pipe again when it is closed.
                unsent = pickle.dumps(request)
                while unsent:
                    unsent = unsent[os.write(process.stdin.fileno(), unsent) :]
            sent, status = process.stdout.read(), process.wait()
    finally:
        timer.cancel()
    if status and timed_out.is_set():
        raise DuecastError(too_slow)
    if status:
        raise DuecastError(f"{failed}: its process ended with status {status}")
    reply = msgspec.msgpack.decode(sent, type=UploadReply)
    if reply.error is not None:
        raise DuecastError(reply.error)
    return reply.answer
