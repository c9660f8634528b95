"""The back-test of a shop's stored history: starting it, following it, and its latest result."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Response
from msgspec import Meta, Struct

from duecast.errors import DuecastError
from duecast_services.gateway.context import Context, Gateway, ShopToRead, ShopToWrite
from duecast_services.gateway.shop_view import ShopView
from duecast_services.gateway.wire import Body, describe, read, reply
from duecast_services.runtime.backtests import BacktestBasis, BacktestProgress, BacktestTask, stored_backtest

router = APIRouter(prefix="/v1/shops/{shop}/backtest", tags=["shop"])

_FEWEST_FINISHED = 20
_STOP_SECONDS = 5


class BacktestRequest(Struct, forbid_unknown_fields=True):
    """Quote the orders of the last `weeks`, but no more than the later half.

    By default it is the later half, or the last 1,000.
    """

    weeks: Annotated[int, Meta(ge=1, le=520)] | None = None


class BacktestStatus(Struct, kw_only=True):
    """The back-test that is running, if any, and the latest one that has ended with a result.

    `result` has the `conclusion`, and the figures and `verdicts` of `duecast backtest --json`.
    """

    running: BacktestProgress | None
    failure: str | None  # Why the latest attempt gave no result.
    obstacle: str | None  # Why none can be started.
    result: dict[str, Any] | None
    made: datetime | None
    outdated: str | None  # Why the result no longer speaks for the shop.


@router.get("", **describe(BacktestStatus))
def backtest(gateway: Gateway, shop: ShopToRead) -> Response:
    """How far the back-test is, and the latest result."""
    return reply(_status(gateway, shop))


@router.post("", **describe(BacktestStatus, BacktestRequest))
def start_backtest(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Start a back-test in the background, unless one of this shop is running. It changes no quote."""
    asked = read(body, BacktestRequest)
    with gateway.view(shop) as view:
        obstacle, timezone, clock = _obstacle(view), view.state.shop.timezone, view.state.clock
    if obstacle:
        raise DuecastError(obstacle)
    data = None if gateway.data is None else str(gateway.data)
    task = BacktestTask(data=data, shop=shop, timezone=timezone, weeks=asked.weeks)
    basis = BacktestBasis.of(gateway.log, shop, clock)
    if gateway.backtests.start(gateway.log, task, basis).task.shop != shop:
        raise HTTPException(
            429, "another shop's back-test is running: try again when it is done", {"Retry-After": "30"}
        )
    return reply(_status(gateway, shop))


@router.post("/stop", **describe(BacktestStatus))
def stop_backtest(gateway: Gateway, shop: ShopToWrite) -> Response:
    """Stop the shop's back-test, if one is running. The earlier result stays."""
    if run := gateway.backtests.runs.get(shop):
        run.stop.set()
        run.ended.wait(_STOP_SECONDS)
    return reply(_status(gateway, shop))


def _status(gateway: Context, shop: str) -> BacktestStatus:
    with gateway.view(shop) as view:
        obstacle, zone, clock = _obstacle(view), view.state.shop.zone, view.state.clock
    run = gateway.backtests.runs.get(shop)
    running = run.progress if run and not run.ended.is_set() else None
    stored = stored_backtest(gateway.log, shop)  # Read last: a run that has ended has stored its result.
    return BacktestStatus(
        running=running,
        failure=run.error if run else None,
        obstacle=obstacle,
        result=stored.findings if stored else None,
        made=stored.made.astimezone(zone) if stored else None,
        outdated=stored.basis.outdated(gateway.log, shop, clock) if stored else None,
    )


def _obstacle(view: ShopView) -> str | None:
    finished = view.tally.completed
    if finished >= _FEWEST_FINISHED:
        return None
    return f"a back-test needs at least {_FEWEST_FINISHED} finished orders, and this shop has {finished}"
