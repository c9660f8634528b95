"""The messages that services send to each other and to the world, and the stream of each kind."""

from datetime import UTC, datetime
from typing import Literal, get_args

import msgspec
from msgspec import Struct

from duecast.orders import events as ev
from duecast.quoting.quote import CenterLoad, DateChance, Quote
from duecast.shop.forecast import Forecast
from duecast.shop.policy import Negotiation


class Observed(Struct, frozen=True, tag="observed"):
    """A shop's next event, as workload passes it on. A request for a date has the loads that it met."""

    v: Literal[1]
    position: int  # Counts the shop's events from 1, repeats and dead letters aside.
    event: ev.ShopEvent
    loads: dict[str, CenterLoad] | None = None

    @property
    def shop(self) -> str:
        return self.event.shop


class Scored(Struct, frozen=True, kw_only=True, tag="scored"):
    """A request for a date with its forecast, and all else that negotiation needs."""

    v: Literal[1]
    position: int
    event: ev.Asking
    loads: dict[str, CenterLoad]
    open_orders: int
    forecast: Forecast
    policy: Negotiation
    timezone: str

    @property
    def shop(self) -> str:
        return self.event.shop


class Decided(ev.Event, frozen=True, kw_only=True, tag="quote.decided"):
    """The answer to the event with the same id. Should it be delivered again, the first one holds."""

    quote: Quote

    @property
    def order(self) -> str | None:
        return self.quote.order


class AtRisk(ev.Event, frozen=True, kw_only=True, tag="order.at_risk"):
    """An open order's chance of being on time has fallen clearly below the shop's service level."""

    order: str
    due: datetime
    on_time_probability: float


class ReleaseAdvised(ev.Event, frozen=True, kw_only=True, tag="release.advised"):
    """The shop's release rule would now take this order from the pool."""

    order: str


class OrderOutlook(Struct, frozen=True, gc=False):
    """When an open order is expected to be complete, and its chance of being on time."""

    p50: datetime
    p90: datetime
    on_time_probability: float | None  # None for an order with no date.
    at_risk: bool
    due: datetime | None = None  # The date whose chance this is.
    chances: tuple[DateChance, ...] = ()  # Of an offer, whose date is not agreed yet.


class Outlook(ev.Event, frozen=True, kw_only=True, tag="outlook"):
    """The twin's view of every open order. Only a shop's latest is kept."""

    orders: dict[str, OrderOutlook]
    drift_ratio: float | None  # Real over simulated throughput time, of recent orders.


class DeadLetter(Struct, frozen=True, kw_only=True, tag="dead_letter"):
    """Something that a service could not take, kept whole so that it can be put right and replayed."""

    v: Literal[1]
    id: str
    shop: str
    time: datetime
    service: str
    reason: str
    payload: str


def dead_letter(shop: str, service: str, reason: str, payload: bytes | ev.Event) -> DeadLetter:
    """The letter for something that `service` could not take.

    An event's letter has the event's id, so that whoever waits for its answer finds the reason.
    """
    raw = payload if isinstance(payload, bytes) else encode(payload)
    return DeadLetter(
        v=1,
        id=ev.content_id(raw) if isinstance(payload, bytes) else payload.id,
        shop=shop,
        time=datetime.now(UTC),
        service=service,
        reason=reason,
        payload=raw.decode(errors="backslashreplace"),
    )


Decision = Decided | AtRisk | ReleaseAdvised
Message = ev.ShopEvent | Observed | Scored | Decision | Outlook | DeadLetter
Stream = Literal["events", "loads", "forecasts", "decisions", "outlooks", "dead_letters"]

_STREAMS: dict[type, Stream] = {
    **dict.fromkeys(get_args(ev.ShopEvent), "events"),
    Observed: "loads",
    Scored: "forecasts",
    **dict.fromkeys(get_args(Decision), "decisions"),
    Outlook: "outlooks",
    DeadLetter: "dead_letters",
}
_DECODER = msgspec.json.Decoder(Message)

encode = msgspec.json.Encoder().encode


def stream_of(message: Message) -> Stream:
    """The stream that carries this kind of message."""
    return _STREAMS[type(message)]


def decode(raw: bytes) -> Message:
    """Read what Duecast itself wrote. Events from outside go through `events.read_event`."""
    message: Message = _DECODER.decode(raw)
    return message
