"""What a route is given: the log, the views of the shops, and a shop that the caller may see."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated
from weakref import WeakValueDictionary

import fastapi
from anyio.to_thread import current_default_thread_limiter
from fastapi import Depends, HTTPException, Query, Request

from duecast.orders.events import SHOP_NAME, check_shop_name
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.backtests import Backtests
from duecast_services.runtime.log_reader import LogReader

CONNECTIONS = 512
_THREADS_PER_SHOP = 40


@dataclass(frozen=True)
class Context:
    """What the routes read from and write to."""

    log: SqliteLog
    views: LogReader[ShopView]
    data: Path | None  # The data folder; None on Kafka.
    threads: WeakValueDictionary[str, asyncio.Semaphore] = field(default_factory=WeakValueDictionary)
    backtests: Backtests = field(default_factory=Backtests)

    @contextmanager
    def view(self, shop: str) -> Iterator[ShopView]:
        """A shop's view, up to date and held still for the block. An unknown shop is a 404."""
        with self.views.shop(shop) as view:
            if view is None or not view.tally.events:
                raise HTTPException(404, f"there is no shop {shop!r}: import its history, or send it events")
            yield view


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _readable(
    request: Request,
    shop: Annotated[str, fastapi.Path(json_schema_extra={"pattern": SHOP_NAME}, examples=["demo"])],
) -> AsyncIterator[str]:
    """The shop in the path. Its requests share some threads, so that its waiting ones hold up no others."""
    if request.state.grant.shop not in (None, shop):
        raise HTTPException(403, f"this token is limited to the shop {request.state.grant.shop!r}")
    current_default_thread_limiter().total_tokens = CONNECTIONS
    context: Context = request.app.state.context
    async with context.threads.setdefault(check_shop_name(shop), asyncio.Semaphore(_THREADS_PER_SHOP)):
        yield shop


async def _writable(request: Request, shop: Annotated[str, Depends(_readable)]) -> str:
    if request.state.grant.read_only:
        raise HTTPException(403, "this token is read-only")
    return shop


async def _order_name(
    order: str,
    name: Annotated[
        str | None,
        Query(description="The order's name, where a path cannot carry it. The path then has `-` instead."),
    ] = None,
) -> str:
    """The order that a request names. Clients drop `.` and `..` from a path, and `A/slip` names a route."""
    return order if name is None else name


Gateway = Annotated[Context, Depends(_context)]
ShopToRead = Annotated[str, Depends(_readable)]
ShopToWrite = Annotated[str, Depends(_writable)]
OrderName = Annotated[str, Depends(_order_name)]
