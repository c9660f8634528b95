"""Joins FastAPI's routes to the library's msgspec types: bodies in, answers out, and their schemas."""

from collections.abc import AsyncIterator
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.openapi.utils import get_openapi
from msgspec import Struct
from starlette.requests import ClientDisconnect

from duecast import limits
from duecast.orders.events import ShopEvent, parse_json
from duecast.shop.settings import convert
from duecast.storage.messages import encode

T = TypeVar("T")

_REFERENCE = "#/components/schemas/{name}"
_described: list[Any] = []


class Problem(Struct):
    """What is wrong, and where."""

    detail: str


def reply(value: object, status: int = 200) -> Response:
    """A JSON answer."""
    return Response(encode(value), status, media_type="application/json")


async def chunks(request: Request, most: int) -> AsyncIterator[bytes]:
    """The body, refused as soon as it is known to be too large."""
    too_large = HTTPException(413, f"the request is larger than {most // 2**20} MiB")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    try:
        async for chunk in request.stream():
            most -= len(chunk)
            if most < 0:
                raise too_large
            yield chunk
    except ClientDisconnect:
        raise HTTPException(400, "the request was cut off") from None


async def _body(request: Request) -> bytes:
    return b"".join([chunk async for chunk in chunks(request, limits.REQUEST_BYTES)])


Body = Annotated[bytes, Depends(_body)]


def read(body: bytes, kind: type[T]) -> T:
    """A JSON body as this type. An empty body counts as an empty object."""
    return convert(parse_json(body or b"{}"), kind, "the request")


def describe(returns: Any, takes: Any = None, *, optional: bool = False) -> dict[str, Any]:
    """A route's keyword arguments that put these types into the OpenAPI schema. A body may be `optional`."""
    _described.extend([returns, takes] if takes else [returns])
    problem = {"description": "What is wrong, and where", "content": _content(Problem)}
    body = {"required": not optional, "content": _content(takes)} if takes else None
    return {
        "responses": {200: {"content": _content(returns)}, "4XX": problem, 503: problem},
        "openapi_extra": {"requestBody": body} if body else None,
    }


def _content(kind: Any) -> dict[str, Any]:
    (schema,), _ = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    return {"application/json": {"schema": schema}}


def _relax(schemas: dict[str, Any]) -> dict[str, Any]:
    """Make optional in the events' schemas what the gateway fills in for a sender."""
    for kind in ShopEvent.__args__:
        schema = schemas[kind.__name__]
        schema["required"] = [field for field in schema["required"] if field not in ("v", "id", "shop")]
    schemas["EventRetracted"]["required"].remove("order")  # Without one, it takes back a capacity change.
    return schemas


def event_schema() -> dict[str, Any]:
    """The JSON Schema of an event."""
    schema = msgspec.json.schema(ShopEvent)
    _relax(schema["$defs"])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A Duecast event"} | schema


def openapi(app: FastAPI) -> dict[str, Any]:
    """The OpenAPI document, with the schema of every type that a route described."""
    document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
    _, schemas = msgspec.json.schema_components([*_described, Problem, ShopEvent], ref_template=_REFERENCE)
    return document | {
        "components": {
            "schemas": _relax(schemas),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }
