"""The gateway's application: routes, probes, the page, and how errors are told."""

import mimetypes
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, REGISTRY, generate_latest

from duecast.errors import DuecastError
from duecast.storage.enquiries import NoAnswerError
from duecast.storage.sqlite_log import StorageError
from duecast_services.gateway import wire
from duecast_services.gateway.access import Access
from duecast_services.gateway.context import Context
from duecast_services.gateway.guard import Guard
from duecast_services.gateway.routes import (
    advice,
    ahead,
    backtest,
    capacity,
    events,
    imports,
    links,
    offers,
    order_changes,
    orders,
    quotes,
    routings,
    shops,
    slips,
    start,
    today,
    trust,
)
from duecast_services.gateway.shop_metrics import ShopMetrics

mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text, which no browser would run.

_PAGE = Path(__file__).parent / "page"


def build_app(context: Context, access: Access, trouble: Callable[[], str | None]) -> FastAPI:
    """The gateway's application. `trouble` says why this process cannot do its work, if it cannot."""
    app = FastAPI(
        title="Duecast",
        summary="Which delivery date a job shop can promise, and how sure that date is.",
        version=version("duecast"),
        docs_url=None,  # These pages would load their scripts from the internet.
        redoc_url=None,
        exception_handlers={DuecastError: _refused, RequestValidationError: _refused},
    )
    app.state.context = context
    app.add_middleware(Guard, access=access)
    # An order's name may have slashes, so the route of `slips` comes before the one that takes any name.
    for routes in (quotes, advice, events, shops, slips, orders, trust, imports, links, capacity, ahead):
        app.include_router(routes.router)
    for routes in (order_changes, today, backtest, start, offers, routings):
        app.include_router(routes.router)
    app.mount("/page", StaticFiles(directory=_PAGE))
    app.openapi = cache(partial(wire.openapi, app))  # type: ignore[method-assign]

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html")

    @app.get("/events.schema.json", tags=["events"])
    def event_schema() -> Response:
        """The JSON Schema of an event, over HTTP and on Kafka."""
        return wire.reply(wire.event_schema())

    @app.get("/healthz", tags=["operations"])
    async def healthz() -> Response:
        """The process is alive."""
        return wire.reply({"alive": True, "needs_token": access.grant("") is None})

    @app.get("/readyz", tags=["operations"], responses={503: {"description": "Not ready, and why"}})
    def readyz() -> Response:
        """The process can do its work."""
        why = trouble()
        return wire.reply({"ready": False, "detail": why}, 503) if why else wire.reply({"ready": True})

    @app.get("/metrics", tags=["operations"], response_class=Response, responses={"4XX": {}})
    def metrics() -> Response:
        """Prometheus metrics."""
        text = generate_latest(REGISTRY) + generate_latest(ShopMetrics(context))
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app


async def _refused(request: Request, error: Exception) -> Response:
    """An error as an answer: 503 where trying again may help, else 422."""
    if isinstance(error, RequestValidationError):
        detail = "; ".join(f"`{fault['loc'][-1]}`: {fault['msg']}" for fault in error.errors())
    else:
        detail = str(error)
    return wire.reply(wire.Problem(detail), 503 if isinstance(error, StorageError | NoAnswerError) else 422)
