"""Why an order slipped."""

import threading

from fastapi import APIRouter, HTTPException, Request, Response

from duecast.quoting.slips.explaining import Standing
from duecast.quoting.slips.slip import Slip
from duecast.shop.clock import to_hours
from duecast.storage.slips import Present, UnknownOrderError, read_slip
from duecast_services.gateway.context import Gateway, OrderName, ShopToRead
from duecast_services.gateway.routes.orders import order_detail
from duecast_services.gateway.wire import describe, reply
from duecast_services.runtime.compiling import need_engine

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])

_ONE_AT_A_TIME = threading.Lock()  # So that replays leave a core to the quotes.
_KEPT_ANSWERS = 200  # A morning sheet, and the colleagues who open it, ask about the same orders.
_ANSWERS: dict[tuple[object, ...], Slip] = {}


@router.get("/orders/{order:path}/slip", **describe(Slip))
def slip(gateway: Gateway, shop: ShopToRead, order: OrderName, request: Request) -> Response:
    """What has changed since an order's promise, largest first, and how many hours each thing has cost it."""
    in_path = "name" not in request.query_params
    if in_path and gateway.log.about(shop, f"{order}/slip"):  # That is an order's own name.
        return reply(order_detail(gateway, shop, f"{order}/slip"))
    with gateway.view(shop) as view:
        present, is_open = Present.of(view.track_record, order), order in view.state.open
        news = view.tally.news
    outlook = gateway.log.outlook(shop)
    shown = outlook.orders.get(order) if outlook and is_open else None
    standing = Standing(to_hours(shown.p50), shown.on_time_probability) if shown else None
    question = gateway.log.path, shop, order, news, present.known_until, standing
    if (answer := _ANSWERS.get(question)) is None:
        with _ONE_AT_A_TIME:
            need_engine()
            try:
                answer = _ANSWERS.get(question) or read_slip(gateway.log, shop, order, present, standing)
            except UnknownOrderError as error:
                raise HTTPException(404, str(error)) from None
            _ANSWERS[question] = answer
            if len(_ANSWERS) > _KEPT_ANSWERS:
                del _ANSWERS[next(iter(_ANSWERS))]
    return reply(answer)
