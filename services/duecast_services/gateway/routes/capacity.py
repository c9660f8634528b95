"""The capacity changes that are in force."""

from fastapi import APIRouter, Response
from msgspec import Struct

from duecast.shop.capacity import CapacityChange
from duecast_services.gateway.context import Gateway, ShopToRead
from duecast_services.gateway.wire import describe, reply

router = APIRouter(prefix="/v1/shops/{shop}", tags=["shop"])


class ChangeInForce(Struct):
    """A change, and the id of the event or the offer that gave it; null for one from the shop file."""

    id: str | None
    change: CapacityChange


class ChangesInForce(Struct):
    """The earliest start first."""

    changes: list[ChangeInForce]


@router.get("/changes", **describe(ChangesInForce))
def changes(gateway: Gateway, shop: ShopToRead) -> Response:
    """Downtime, overtime, shutdowns and absences, past and planned."""
    with gateway.view(shop) as view:
        given = [ChangeInForce(id, one) for id, found in view.state.changes().items() for one in found]
        every = view.state.shop.changes
    from_file = [ChangeInForce(None, one) for one in every[: len(every) - len(given)]]
    return reply(ChangesInForce(sorted(from_file + given, key=lambda one: one.change.start)))
