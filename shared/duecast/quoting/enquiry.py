"""An enquiry as a user writes it, over HTTP, in a file or in Python, and the event that it becomes."""

from datetime import date, datetime, timedelta
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from duecast.orders import events as ev
from duecast.orders.lines import Lines, Needs, Quantity
from duecast.shop.clock import parse_moment
from duecast.shop.settings import Name, ServiceLevel, convert
from duecast.shop.shop import Shop

Date = Annotated[
    str,
    Meta(
        max_length=64,
        description="ISO 8601. Without an offset: in the shop's time zone. A bare date: that day's end.",
        examples=["2030-07-01", "2030-07-01T14:00:00+02:00"],
    ),
]


class Enquiry(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A routing, or several `lines`, for which a date is wanted. `changes` hold for this answer only."""

    steps: ev.Steps = ()
    lines: Lines = ()
    requested: Date | None = None
    service_level: ServiceLevel | None = None
    part: Name | None = None
    quantity: Quantity | None = None
    customer: Name | None = None
    rush: bool = False
    needs: Needs = ()
    changes: ev.Changes = ()


Asked = TypeVar("Asked", bound=Struct)


def read_enquiry(data: object, kind: type[Asked], shop: Shop, place: str) -> Asked:
    """Check plain data. A date without an offset is in the shop's zone; a bare one is its whole day."""
    return convert(_with_full_dates(data, shop), kind, place)


def request_event(asked: Enquiry, shop: Shop, name: str, time: datetime, **offer: Any) -> ev.Asking:
    """The checked event that asks the shop of this name for a date; an offer, given an offer's fields."""
    envelope = {"type": "offer.requested" if offer else "enquiry.made", "id": ev.new_id(), "time": time}
    event = ev.respelled(ev.read_event(msgspec.to_builtins(asked) | envelope | offer, name), shop)
    assert isinstance(event, ev.Asking)
    shop.check_centers(ev.centers_named(event))
    for change in ev.changes_of(event, shop):
        shop.check_change(change)
    return event


def _with_full_dates(value: object, shop: Shop, key: str = "") -> object:
    if isinstance(value, dict):
        return {name: _with_full_dates(item, shop, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_full_dates(item, shop) for item in value]
    if key not in ("requested", "not_before", "start", "end") or not isinstance(value, str | date):
        return value
    text = value if isinstance(value, str) else value.isoformat()
    moment = parse_moment(text, shop.zone, f"`{key}`", day_ends=key == "requested")
    if key == "end" and len(text.strip()) <= len("2025-07-01"):
        moment += timedelta(days=1)
    return moment.isoformat()
