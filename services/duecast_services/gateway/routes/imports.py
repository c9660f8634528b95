"""Imports: an export by upload, the list of past ones, and taking the latest back."""

import asyncio
import re
import sys
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response

from duecast import limits
from duecast.errors import DuecastError
from duecast.storage.imports import PastImports, past_imports, standing_imports
from duecast_services.feeds.upload import UndoRequest, UploadRequest, import_upload, undo_in_child
from duecast_services.gateway.context import Context, Gateway, ShopToRead, ShopToWrite
from duecast_services.gateway.revisions import changing, revision_of
from duecast_services.gateway.wire import chunks, describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["events"])

_PAIR_LENGTH = 5_000
_NAME_BYTES = 100
_importing = asyncio.Lock()

Text = Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
_FILE = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


class ImportList(PastImports):
    """A shop's imports, newest first, and the revision of those that stand."""

    revision: str


@router.post(
    "/imports", responses=describe(dict[str, Any])["responses"], openapi_extra={"requestBody": _FILE}
)
async def upload(
    gateway: Gateway,
    shop: ShopToWrite,
    request: Request,
    filename: Annotated[str, Query(max_length=200)] = "export.csv",
    timezone: Text = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: Text = None,
    encoding: Text = None,
    decimal: Literal[".", ","] | None = None,
    unit: Annotated[
        list[str] | None, Query(max_length=50, description="FIELD=UNIT, such as planned=minutes")
    ] = None,
    dry_run: Annotated[bool, Query(description="Read the file, but store nothing")] = False,
    column: Annotated[
        list[str] | None, Query(max_length=50, description="FIELD=HEADER, to override the mapping")
    ] = None,
    all_open_orders: Annotated[
        bool, Query(description="The file lists all open orders: close those that it lacks")
    ] = False,
    newest: Annotated[bool, Query(description="The file holds even where it looks older")] = False,
    revision: Annotated[
        str | None,
        Query(max_length=64, description="That of `GET imports`. If it has changed since, the answer is 409"),
    ] = None,
) -> Response:
    """Import the file in the body. The answer is that of `duecast import --json`."""
    if any("\0" in pair or len(pair) > _PAIR_LENGTH for pair in [*(column or ()), *(unit or ())]):
        raise DuecastError("`column` must be FIELD=HEADER, and `unit` FIELD=UNIT")
    _check_idle()
    async with _importing:
        with TemporaryDirectory(prefix="duecast-upload-") as scratch:
            path = Path(scratch, _file_name(filename))
            with path.open("wb") as file:
                async for chunk in chunks(request, limits.UPLOAD_BYTES):
                    file.write(chunk)
            if revision is not None:
                await asyncio.to_thread(_check_revision, gateway, shop, revision)
            uploaded = UploadRequest(
                path=path,
                data=gateway.data,
                shop=shop,
                timezone=timezone,
                dry_run=dry_run,
                all_open_orders=all_open_orders,
                newest=newest,
                columns=column,
                units=unit,
                settings={"dates": dates, "decimal": decimal, "sheet": sheet, "encoding": encoding},
            )
            return Response(await asyncio.to_thread(import_upload, uploaded), media_type="application/json")


@router.get("/imports", **describe(ImportList))
def imports(
    gateway: Gateway, shop: ShopToRead, limit: Annotated[int, Query(ge=1, le=1_000)] = 100
) -> Response:
    """Past imports, newest first. Those of Duecast 0.1.0 are not on record."""
    revision = _revision(gateway, shop)
    return reply(ImportList(past_imports(gateway.log, shop, limit).imports, revision))


@router.post("/imports/undo", **describe(dict[str, Any]))
async def undo(
    gateway: Gateway,
    shop: ShopToWrite,
    id: Annotated[
        str | None, Query(max_length=200, description="Refuse unless this is the latest import's id")
    ] = None,
) -> Response:
    """Take back the latest import. The answer is that of `duecast undo --json`."""
    _check_idle()
    async with _importing:
        request = UndoRequest(data=gateway.data, shop=shop, import_id=id)
        return Response(await asyncio.to_thread(undo_in_child, request), media_type="application/json")


def _file_name(given: str) -> str:
    """A name that is safe on disk, and that the planner will know again among the past imports."""
    safe = re.sub(r"[^\w .()-]", "_", unicodedata.normalize("NFC", given))
    fitting = safe.encode(sys.getfilesystemencoding(), "ignore")[-_NAME_BYTES:]
    return fitting.decode(sys.getfilesystemencoding(), "ignore").strip(". ") or "export"


def _revision(gateway: Context, shop: str) -> str:
    return revision_of(standing_imports(gateway.log, shop))


def _check_revision(gateway: Context, shop: str, seen: str) -> None:
    """Refuse if the imports have changed. The shop's turn is not kept: offers must not wait for an import."""
    with changing(gateway, shop, "the shop's imports", seen, lambda: _revision(gateway, shop)):
        pass


def _check_idle() -> None:
    if _importing.locked():
        raise HTTPException(
            429,
            "another file is being imported or taken back: try again when it is done",
            {"Retry-After": "5"},
        )
