"""Advice as users see it."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from duecast.quoting.quote import OrderAtStake

Kind = Literal["overtime", "rush", "alternative", "material", "crew", "split", "combined"]


class Option(Struct, frozen=True, kw_only=True):
    """One way to meet a date. `cost` is in the unit of the shop file's levers."""

    kind: Kind
    levers: tuple[Kind, ...]  # Several, if it is combined.
    summary: str
    overtime_hours: float
    cost: float
    on_time_probability: float
    reaches_service_level: bool
    endangered: tuple[OrderAtStake, ...]
    # For an enquiry: the whole request for `quotes` or `offers`, and the `work_to` of its quote.
    enquiry: dict[str, Any] | None = None
    work_to: datetime | None = None
    events: tuple[dict[str, Any], ...] = ()  # For an open order: what to post to `events`.


class Advice(Struct, frozen=True, kw_only=True):
    """The chance of a date as things stand, and ways to raise it, the best first.

    `note` says why there are none, or why none is enough.
    """

    as_of: datetime
    order: str | None
    due: datetime
    service_level: float
    on_time_probability: float
    options: tuple[Option, ...]
    note: str | None


class Effect(Struct, frozen=True, kw_only=True):
    """What capacity changes would do to the open promises. Post `events` to put them into force.

    `helped` and `endangered` are the orders whose chance moves by ten points or more, the largest move first.
    """

    summary: str
    overtime_hours: float
    promises: int  # Open orders whose date has not passed.
    on_time_before: float  # How many of them are expected to be on time.
    on_time_after: float
    helped: tuple[OrderAtStake, ...]
    endangered: tuple[OrderAtStake, ...]
    events: tuple[dict[str, Any], ...]


class ChangeEffect(Effect, frozen=True, kw_only=True):
    """The same, with every promise in `orders`, the largest fall first."""

    as_of: datetime
    orders: tuple[OrderAtStake, ...]


class ShopAdvice(Struct, frozen=True, kw_only=True):
    """Where so many hours of overtime before `until` save the most promises, the best place first."""

    as_of: datetime
    until: datetime
    hours: float
    options: tuple[Effect, ...]
    note: str | None
