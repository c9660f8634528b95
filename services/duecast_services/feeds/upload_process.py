"""The child process of an upload or an undo: it reads the request, and writes an `UploadReply`."""

import os
import pickle
import sys

import msgspec

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import mapping_from_options
from duecast_services.feeds.files import ImportAnswer, ImportRequest, import_files
from duecast_services.feeds.undo import UndoResult, undo_import
from duecast_services.feeds.upload import UndoRequest, UploadReply, UploadRequest
from duecast_services.runtime.children import follow_parent
from duecast_services.runtime.logs import open_log


def _import(request: UploadRequest) -> ImportAnswer:
    return import_files(
        ImportRequest(
            paths=[request.path],
            data=request.data,
            given=mapping_from_options(request.columns, request.units, **request.settings),
            shop=request.shop,
            timezone=request.timezone,
            dry_run=request.dry_run,
            all_open_orders=request.all_open_orders,
            newest=request.newest,
        )
    )


def _undo(request: UndoRequest) -> UndoResult:
    with open_log(request.data, request.shop) as log:
        return undo_import(log, request.shop, request.import_id)


def _reply_to(request: UploadRequest | UndoRequest) -> UploadReply:
    try:
        answer = _undo(request) if isinstance(request, UndoRequest) else _import(request)
    except DuecastError as error:
        return UploadReply(error=str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return UploadReply(error=f"{place}{error.strerror or error}")
    return UploadReply(answer=msgspec.json.format(msgspec.json.encode(answer)) + b"\n")


def _main() -> None:
    request = pickle.load(sys.stdin.buffer)  # Before `follow_parent`, which takes any input for the end.
    follow_parent()
    # Whatever a library prints must not get into the reply.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as replies:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        replies.write(msgspec.msgpack.encode(_reply_to(request)))


if __name__ == "__main__":
    _main()
