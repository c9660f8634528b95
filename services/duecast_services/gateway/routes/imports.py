"""An export by upload. `duecast import` reads it in a process of its own, so quotes go on meanwhile."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response

from duecast import limits
from duecast.errors import DuecastError
from duecast_services.gateway.context import Gateway, ShopToWrite
from duecast_services.gateway.wire import chunks, describe

router = APIRouter(prefix="/v1/shops/{shop}", tags=["events"])

_PATIENCE = 900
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
    options = [
        ("shop", shop),
        ("data", gateway.data),
        ("timezone", timezone),
        ("dates", dates),
        ("sheet", sheet),
    ]
    options += [("encoding", encoding), ("decimal", decimal), *(("unit", given) for given in unit or ())]
    options += [*(("column", override) for override in column or ())]
    flags = [f"--{name}={value}" for name, value in options if value is not None] + ["--dry-run"] * dry_run
    if any("\0" in flag or len(flag) > 5_000 for flag in flags):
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
            return Response(await asyncio.to_thread(_import, path, flags), media_type="application/json")


def _import(path: Path, flags: list[str]) -> bytes:
    command = [
        sys.executable,
        "-P",
        "-X",
        "utf8",
        "-m",
        "duecast_services",
        "import",
        str(path),
        "--json",
        *flags,
    ]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        raise DuecastError(
            f"{path.name} took more than {_PATIENCE} s to read: use `duecast import`"
        ) from None
    if done.returncode and not ("--dry-run" in flags and done.stdout):
        said = done.stderr.decode(errors="replace").replace(str(path), path.name)
        _, known, reason = f"\n{said}".partition("\nduecast: ")
        raise DuecastError(
            reason.strip() if known else f"{path.name} could not be imported: {said.strip()[-300:]}"
        )
    return done.stdout
