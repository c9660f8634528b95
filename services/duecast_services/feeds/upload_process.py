"""The child process of an upload: it reads an `UploadRequest`, imports, and writes an `UploadReply`."""

import os
import pickle
import sys

import msgspec

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import mapping_from_options
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.feeds.upload import UploadReply, UploadRequest
from duecast_services.runtime.children import follow_parent


def _reply_to(request: UploadRequest) -> UploadReply:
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
