"""The route that takes an export by upload, one at a time."""

import asyncio
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response

from duecast import limits
from duecast.errors import DuecastError
from duecast_services.feeds.upload import UploadRequest, import_upload
from duecast_services.gateway.context import Gateway, ShopToWrite
from duecast_services.gateway.wire import chunks, describe

router = APIRouter(prefix="/v1/shops/{shop}", tags=["events"])

_PAIR_LENGTH = 5_000
_importing = asyncio.Lock()

Text = Annotated[str | None, Query(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
_FILE = {
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}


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
) -> Response:
    """Import the file in the body. The answer is that of `duecast import --json`."""
    if any("\0" in pair or len(pair) > _PAIR_LENGTH for pair in [*(column or ()), *(unit or ())]):
        raise DuecastError("`column` must be FIELD=HEADER, and `unit` FIELD=UNIT")
    if _importing.locked():
        raise HTTPException(
            429, "another file is being imported: try again when it is done", {"Retry-After": "5"}
        )
    async with _importing:
        with TemporaryDirectory(prefix="duecast-upload-") as scratch:
            path = Path(scratch, re.sub(r"[^A-Za-z0-9._-]", "_", filename).lstrip(".")[-100:] or "export")
            with path.open("wb") as file:
                async for chunk in chunks(request, limits.UPLOAD_BYTES):
                    file.write(chunk)
            uploaded = UploadRequest(
                path=path,
                data=gateway.data,
                shop=shop,
                timezone=timezone,
                dry_run=dry_run,
                columns=column,
                units=unit,
                settings={"dates": dates, "decimal": decimal, "sheet": sheet, "encoding": encoding},
            )
            return Response(await asyncio.to_thread(import_upload, uploaded), media_type="application/json")
