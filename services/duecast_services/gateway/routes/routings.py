"""What past orders give a new enquiry to start from: their routings, and their customers' names."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Response
from msgspec import Struct
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.order import Order, derive_order
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Step
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["shop"])

Limit = Annotated[int, Query(ge=1, le=1_000)]


class PastRouting(Struct, kw_only=True):
    """The routing of a past `order`. `name` is its part's, or its own where it named no part.

    `steps` has the hours for that order's `quantity`. `scalable_steps` has the set-up and per-piece times in
    their place where they are known, so it fits any quantity. An enquiry takes either as it is.
    """

    name: str
    steps: tuple[Step, ...]
    scalable_steps: tuple[Step, ...]
    order: str
    part: str | None
    quantity: float | None
    customer: str | None
    arrived: datetime
    needs: tuple[str, ...]  # The orders that were its components.


class Routings(Struct):
    """Past routings, newest first."""

    routings: list[PastRouting]


class Customers(Struct):
    """Customers' names, the one that ordered last first."""

    customers: list[str]


@router.get("/routings", **describe(Routings))
def routings(
    gateway: Gateway,
    shop: ShopToRead,
    search: Annotated[str, Query(max_length=200, description="Part of a part's name")] = "",
    orders: Annotated[bool, Query(description="Also search every order's number, part and customer")] = False,
    limit: Limit = 50,
) -> Response:
    """The latest routing of past parts, newest first. With `orders`, an order of that very number leads."""
    search = search.strip()
    wanted = search.casefold()
    with gateway.view(shop) as view:
        zone = view.state.shop.zone
        names = iter([last.order for part, last in view.routings() if wanted in part.casefold()])
    if orders and search:
        others = (
            name
            for name, *details in gateway.log.newest_orders(shop)
            if wanted in "\n".join(filter(None, (name, *details))).casefold()
        )
        names = chain([search], names, others)

    def found() -> Iterator[PastRouting]:
        seen: set[str] = set()
        for name in names:
            if name not in seen:
                seen.add(name)
                history = gateway.log.about(shop, name)
                order = derive_order([said for said in history if isinstance(said, ev.OrderEvent)])
                if order and not order.lines and any(op.step for op in order.operations):
                    yield _past_routing(order, zone)

    return reply(Routings(list(islice(found(), limit))))


@router.get("/customers", **describe(Customers))
def customers(gateway: Gateway, shop: ShopToRead, limit: Limit = 1_000) -> Response:
    """The customers of past orders. A quote draws on a customer's history if the name is spelled the same."""
    with gateway.view(shop):
        pass  # An unknown shop is a 404.
    names = dict.fromkeys(customer for _, _, customer in gateway.log.newest_orders(shop) if customer)
    return reply(Customers(list(names)[:limit]))


def _past_routing(order: Order, zone: ZoneInfo) -> PastRouting:
    """Without that order's material date."""
    planned = [replace(op.step, not_before=None) for op in order.operations if op.step]
    return PastRouting(
        name=order.part or order.name,
        steps=tuple(replace(step, setup=None, minutes_per_piece=None) for step in planned),
        scalable_steps=tuple(
            step if step.minutes_per_piece is None and step.setup is None else replace(step, hours=None)
            for step in planned
        ),
        order=order.name,
        part=order.part,
        quantity=order.quantity,
        customer=order.customer,
        arrived=to_moment(order.arrival, zone),
        needs=order.needs,
    )
