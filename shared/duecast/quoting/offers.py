"""Offers as a planner follows them: what was offered, what has become of it, and its chance today."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.facts import OrderFacts
from duecast.orders.links import awaits_order
from duecast.orders.order import Order
from duecast.quoting.chance_curve import chance_by
from duecast.quoting.quote import DateChance, Quote
from duecast.shop.clock import parse_moment, to_hours, to_moment

# "confirmed" awaits its order. Once that has come under the offer's own number, it is "ordered".
Stage = Literal["offered", "confirmed", "ordered", "linked", "declined", "lapsed", "cancelled"]

_LONGEST_DAYS = 1_000  # More than twice the most `offer_hours`, but no mistyped year.
_SAME_TIME = timedelta(minutes=15)  # A time of day drifts with the clock, also in a shop with no news.


class OfferItem(Struct, frozen=True):
    """What is offered: the one part, or one of several lines. `requested` is a line's own date."""

    line: str | None
    part: str | None
    quantity: float | None
    requested: datetime | None


class OfferSummary(Struct, kw_only=True):
    """An offer as it stands. `promised` is the agreed date, else the offered one, if it has one yet.

    `promised_probability` is the twin's latest chance of that date, and `chances` of any date while the
    customer has not answered. Neither is known for a moment after an offer is made.
    """

    order: str
    stage: Stage
    customer: str | None
    items: list[OfferItem]
    made: datetime
    requested: datetime | None
    promised: datetime | None
    service_level: float | None
    expires: datetime | None
    linked_to: str | None
    revision: str
    promised_probability: float | None = None
    chances: tuple[DateChance, ...] = ()


def offer_summary(
    known: OrderFacts, order: Order, quote: Quote | None, zone: ZoneInfo, revision: str
) -> OfferSummary:
    """The offer with these events, to which `quote` was the answer. It has no chances yet."""
    request, link = known.latest(ev.OfferRequested), known.latest(ev.OfferLinked)
    assert request is not None
    stage = _stage(known, order)
    promised = quote.promised if quote else None
    if order.due is not None and stage in ("confirmed", "ordered", "linked"):
        promised = to_moment(order.due, zone)
    return OfferSummary(
        order=order.name,
        stage=stage,
        customer=order.customer or request.customer,
        items=_items(request, order),
        made=request.time.astimezone(zone),
        requested=request.requested.astimezone(zone) if request.requested else None,
        promised=promised,
        service_level=quote.service_level if quote else None,
        expires=None if order.expires is None else to_moment(order.expires, zone),
        linked_to=link.to if link else None,
        revision=revision,
    )


def present_chance(offer: OfferSummary, of_due: float | None, chances: Sequence[DateChance]) -> float | None:
    """The chance of an offer's date, from the twin's chance of its order's due date, and of other dates.

    Until the customer agrees, the order is due when they asked for it, which may not be what was offered.
    """
    if offer.stage != "offered" or offer.promised == offer.requested:
        return of_due
    if offer.promised is None or not chances:
        return None
    curve = [(to_hours(point.date), point.probability) for point in chances]
    return round(chance_by(curve, to_hours(offer.promised)), 4)


class ShownDate(Struct, frozen=True):
    """The date that a planner was shown, and may have named to the customer: a day, or a time of day."""

    moment: datetime
    whole_day: bool

    @classmethod
    def read(cls, text: str, zone: ZoneInfo) -> "ShownDate":
        return cls(parse_moment(text, zone, "`shown`"), whole_day=len(text.strip()) <= len("2025-07-01"))

    def has_moved(self, quote: Quote) -> bool:
        if self.whole_day:
            return self.moment.astimezone(quote.promised.tzinfo).date() != quote.promised.date()
        return abs(quote.promised - self.moment) > _SAME_TIME

    def written(self, moment: datetime) -> str:
        """A date as exactly as this one was given."""
        return f"{moment:%Y-%m-%d}" if self.whole_day else moment.isoformat(timespec="minutes")


def check_extension(offer: Order, expires: datetime, now: datetime) -> None:
    """Raise `DuecastError` unless this open offer would lapse later than it does, and not too late."""
    assert offer.expires is not None
    if to_hours(expires) <= offer.expires:
        present = to_moment(offer.expires).astimezone(expires.tzinfo).isoformat(timespec="minutes")
        raise DuecastError(f"offer {offer.name!r} holds until {present} already: `expires` must be later")
    if expires > now + timedelta(days=_LONGEST_DAYS):
        raise DuecastError(f"`expires` can be at most {_LONGEST_DAYS} days from now")


def _stage(known: OrderFacts, order: Order) -> Stage:
    match order.status:
        case "in_pool" | "released" | "completed":
            return "confirmed" if awaits_order(known, order) else "ordered"
        case other:
            return other


def _items(request: ev.OfferRequested, order: Order) -> list[OfferItem]:
    if not request.lines:
        return [OfferItem(None, request.part, order.quantity, None)]
    return [
        OfferItem(line.name, line.part or request.part, line.quantity or order.quantity, line.requested)
        for line in request.lines
    ]
