"""A planner's changes to an open order: hold, resume, cancel, a new plan, and advice that is followed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, HTTPException, Response
from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import replace

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.amendments import check_change, next_moment, with_material_date
from duecast.orders.facts import OrderFacts
from duecast.orders.lines import Quantity
from duecast.orders.order import Order, derive_order
from duecast.quoting.enquiry import Date, read_enquiry
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import parse_moment
from duecast.shop.settings import Name
from duecast.shop.shop import Shop
from duecast_services.gateway.context import Context, Gateway, OrderName, ShopToWrite
from duecast_services.gateway.revisions import Revision, Store, changing_order, turn_at
from duecast_services.gateway.routes.orders import OrderDetail, order_detail
from duecast_services.gateway.wire import Body, describe, read, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["orders"])


class AsSeen(Struct, forbid_unknown_fields=True):
    """The `revision` of the order that the caller saw."""

    revision: Revision | None = None


class Amendment(AsSeen, kw_only=True):
    """What is new about an order. `steps` is the whole routing, with those that are done.

    `material_date` goes on the first step that has not begun; a bare date is that day's start, and null takes
    the date off. A `quantity` rescales the steps that have a time per piece.
    """

    steps: ev.Steps | None = None
    quantity: Quantity | None = None
    material_date: Date | UnsetType | None = UNSET
    rush: bool | None = None


class FollowedAdvice(Struct, forbid_unknown_fields=True):
    """The `events` of an option, and the `revisions` that the caller saw of the orders that they change."""

    events: Annotated[list[dict[str, Any]], Meta(min_length=1, max_length=limits.PLANNED_CHANGES)]
    revisions: dict[Name, Revision] = {}


class Stored(Struct):
    """The ids under which the events are in the log."""

    events: list[str]


class _Turn(NamedTuple):
    """An order that no one else is changing, the fields of its next event, and how to store that."""

    order: Order
    events: Sequence[ev.OrderEvent]
    envelope: dict[str, Any]
    store: Store


@router.post("/orders/{order:path}/hold", **describe(OrderDetail, AsSeen))
def hold(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """The order keeps its load but does not move, until it is resumed or an operation starts."""
    with _open(gateway, shop, order, read(body, AsSeen).revision) as turn:
        if not turn.order.held:
            turn.store([ev.OrderHeld(**turn.envelope)])
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/resume", **describe(OrderDetail, AsSeen))
def resume(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """A held order moves again."""
    with _open(gateway, shop, order, read(body, AsSeen).revision) as turn:
        if turn.order.held:
            turn.store([ev.OrderResumed(**turn.envelope)])
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/cancel", **describe(OrderDetail, AsSeen))
def cancel(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """The order will not be made, which frees its load. Its components stay open."""
    with _open(gateway, shop, order, read(body, AsSeen).revision) as turn:
        turn.store([ev.OrderCancelled(**turn.envelope)])
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/reopen", **describe(OrderDetail, AsSeen))
def reopen(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """Take back an order's cancellation."""
    with _any(gateway, shop, order, read(body, AsSeen).revision) as turn:
        if turn.order.status != "cancelled":
            raise HTTPException(409, f"order {order!r} is not cancelled")
        with gateway.view(shop) as view:
            if view.state.order(order) is None:
                raise HTTPException(409, f"order {order!r} was cancelled too long ago: enter it anew")
        cancellations = OrderFacts(turn.events).of(ev.OrderCancelled)
        turn.store([ev.EventRetracted(**turn.envelope, replaces=one.id) for one in cancellations])
    return reply(order_detail(gateway, shop, order))


@router.post("/orders/{order:path}/change", **describe(OrderDetail, Amendment))
def change(gateway: Gateway, shop: ShopToWrite, order: OrderName, body: Body) -> Response:
    """Give an open order other steps, another quantity or material date, or rush it. Its date stays."""
    with gateway.view(shop) as view:
        definition = view.state.shop
    asked = read_enquiry(ev.parse_json(body or b"{}"), Amendment, definition, "the request")
    if asked == Amendment(revision=asked.revision):
        raise DuecastError("give what is to change: `steps`, `quantity`, `material_date` or `rush`")
    with _open(gateway, shop, order, asked.revision) as turn:
        event = ev.OrderChanged(**turn.envelope, steps=asked.steps, quantity=asked.quantity, rush=asked.rush)
        event = _checked(event, turn, definition)
        if asked.material_date is not UNSET:
            text, rerouted = asked.material_date, derive_order([*turn.events, event])
            assert rerouted is not None
            zone = definition.zone
            date = None if text is None else parse_moment(text, zone, "`material_date`", day_ends=False)
            event = _checked(replace(event, steps=with_material_date(rerouted, date)), turn, definition)
        turn.store([event])
    return reply(order_detail(gateway, shop, order))


@router.post("/advice/follow", **describe(Stored, FollowedAdvice), tags=["advice"])
def follow(gateway: Gateway, shop: ShopToWrite, body: Body) -> Response:
    """Carry out an option of the advice for an order or for the shop. Nothing is stored if any is refused."""
    asked = read(body, FollowedAdvice)
    events = [ev.read_event(data, shop) for data in asked.events]
    if other := next((e for e in events if not isinstance(e, ev.OrderChanged | ev.CapacityChanged)), None):
        raise DuecastError(f"advice changes orders and capacity only: send {other.type} to `events`")
    with turn_at(shop):
        with gateway.view(shop) as view:
            definition, now = view.state.shop, shop_time(view.state)
            # They keep their ids, so that to follow advice twice does no harm.
            capacity = [replace(e, time=now) for e in events if isinstance(e, ev.CapacityChanged)]
            for event in capacity:
                view.state.check(event)
        changes = []
        for advised in (event for event in events if isinstance(event, ev.OrderChanged)):
            with _open(gateway, shop, advised.order, asked.revisions.get(advised.order)) as turn:
                changes.append((turn.store, _checked(replace(advised, **turn.envelope), turn, definition)))
        stored = [one for store, event in changes for one in store([event])]
        gateway.log.append(capacity)
    return reply(Stored([event.id for event in (*stored, *capacity)]))


@contextmanager
def _any(gateway: Context, shop: str, name: str, seen: str | None) -> Iterator[_Turn]:
    """The turn to change an order. An unknown one is a 404."""
    with changing_order(gateway, shop, name, seen) as store:
        with gateway.view(shop) as view:
            now = shop_time(view.state)
        events = [said for said in gateway.log.about(shop, name) if isinstance(said, ev.OrderEvent)]
        order = derive_order(events)
        if order is None:
            raise HTTPException(404, f"there is no order {name!r}")
        envelope = {"v": 1, "id": ev.new_id(), "shop": shop, "time": next_moment(events, now), "order": name}
        yield _Turn(order, events, envelope, store)


@contextmanager
def _open(gateway: Context, shop: str, name: str, seen: str | None) -> Iterator[_Turn]:
    """The turn to change an order that is firm and open; any other is a 409."""
    with _any(gateway, shop, name, seen) as turn:
        if turn.order.status == "offered":
            raise HTTPException(409, f"{name!r} is an offer: confirm it first, or decline it")
        if not turn.order.open:
            raise HTTPException(409, f"order {name!r} is {turn.order.status}, so it cannot be changed")
        yield turn


def _checked(event: ev.OrderChanged, turn: _Turn, definition: Shop) -> ev.OrderChanged:
    """The change in the shop's spelling, if the order can take it."""
    spelled = ev.respelled(event, definition)
    assert isinstance(spelled, ev.OrderChanged)
    definition.check_centers(ev.centers_named(spelled))
    check_change(turn.events, spelled)
    return spelled
