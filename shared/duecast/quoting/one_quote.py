"""One quote from a list of events, for a program that runs no service."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from duecast.orders import events as ev
from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.learning import learned_events
from duecast.quoting.quote import Quote, center_loads, write_quote
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.shop import Shop

_last_learned: dict[str, list[ev.ShopEvent]] = {}  # By a digest of the shop and its history.


def quote_order(
    shop: Shop,
    events: Iterable[ev.ShopEvent],
    steps: Sequence[tuple[str, float] | Mapping[str, Any]] = (),
    *,
    requested: datetime | None = None,
    service_level: float | None = None,
    **enquiry: Any,
) -> Quote:
    """Quote a routing as of the last of these events, with no log and no service.

    A step is a work center and its hours, or a mapping as in an enquiry. `enquiry` takes an enquiry's other
    fields, such as `quantity`, `lines` and `changes`. The first quote on a large export learns from it.
    """
    events, quoter, position = list(events), EventQuoter(), 1
    quoter.handle(ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=shop))
    for event in events:
        position += not quoter.state.is_repeat(event)
        quoter.handle(event)
    for event in _learned(shop, events) if quoter.learning.pending else ():
        quoter.handle(event)
    clock = quoter.state.clock
    shop = quoter.state.shop
    enquiry |= {"requested": requested, "service_level": service_level}
    if steps:
        enquiry["steps"] = [
            dict(step) if isinstance(step, Mapping) else {"work_center": step[0], "hours": float(step[1])}
            for step in steps
        ]
    time = datetime.now(UTC) if clock is None else to_moment(clock)
    event = request_event(read_enquiry(enquiry, Enquiry, shop, "the enquiry"), shop, "default", time)
    answer, loads = quoter.handle(event), center_loads(quoter.state.snapshot())
    assert answer
    seen = {"position": position, "open_orders": answer.open_orders}
    return write_quote(event, answer.forecast, shop.negotiation, shop.timezone, loads=loads, **seen)


def _learned(shop: Shop, events: Sequence[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """`learned_events`, which need not be worked out again for a further quote on the same history."""
    key = ev.content_id(shop, events)
    found = _last_learned.get(key) or learned_events(shop, events)
    _last_learned.clear()
    _last_learned[key] = found
    return found
