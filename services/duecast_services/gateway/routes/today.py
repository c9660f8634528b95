"""The sheet for the morning meeting."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from duecast.shop.clock import parse_moment
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.day_sheet import DaySheet, Today
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

Since = Annotated[
    str | None,
    Query(max_length=64, description="At most 31 days back. By default, this time on the last working day"),
]


@router.get("/today", **describe(Today))
def today(gateway: Gateway, shop: ShopToRead, since: Since = None) -> Response:
    """What has changed since yesterday, and the open orders sorted by whether action can help them."""
    with gateway.view(shop) as view:
        start = parse_moment(since, view.state.shop.zone, "`since`", day_ends=False) if since else None
        sheet = DaySheet(view.state, start)
    return reply(sheet.today(gateway.log, shop))
