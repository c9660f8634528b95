"""From a shop's stream to forecasts: the code that quotes, both live and in a back-test."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec

from duecast.forecasting.models import Model
from duecast.orders import events as ev
from duecast.orders.state import Change, ShopState
from duecast.quoting.quote import Quote, center_loads, write_quote
from duecast.quoting.quoter import Quoter
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.forecast import Forecast
from duecast.shop.shop import Shop


class Answer(NamedTuple):
    """A forecast, and how many open orders it saw."""

    forecast: Forecast
    open_orders: int


class EventQuoter:
    """Forecasts each request from exactly the events before it, and learns from the outcomes."""

    def __init__(self, seed: int = 0) -> None:
        self.state = ShopState()
        self.quoter = Quoter(self.state.shop, seed)
        self._published: dict[str, float] = {}

    def handle(self, event: ev.ShopEvent, *, twin: bool = True, forecast: bool = True) -> Answer | None:
        """Take the next event.

        `twin` is false while the engine is not ready, and `forecast` for an event that was answered.
        """
        if self.state.is_repeat(event):
            return None
        self.state.check(event)
        try:
            if forecast and isinstance(event, ev.Asking) and ev.wants_quote(event):
                return self._forecast(event, twin)
            return None
        finally:  # An order that cannot be forecast still loads the shop.
            self._learn(event, self.state.apply(event) or Change())

    def _forecast(self, event: ev.Asking, twin: bool) -> Answer:
        snapshot, request = self.state.question(event)
        forecast = self.quoter.forecast(
            snapshot,
            request,
            track=not isinstance(event, ev.EnquiryMade),
            explain=not isinstance(event, ev.OrderArrived),
            service_level=getattr(event, "service_level", None),
            twin=twin,
            most_futures=getattr(event, "futures", None),
        )
        return Answer(forecast, len(snapshot.orders))

    def _learn(self, event: ev.ShopEvent, change: Change) -> None:
        """Tell the quoter of a new model, or of what became of an order."""
        if isinstance(event, ev.ModelPublished):
            if event.time.timestamp() >= self._published.get(event.forecaster, 0):
                self.quoter.adopt(Model.from_dict(event.model))
                self._published[event.forecaster] = event.time.timestamp()
            return
        if not isinstance(event, ev.OrderEvent):
            return
        if change.withdrawn:
            self.quoter.withdrawn(event.order)
        elif any(doubt.order == event.order for doubt in self.state.doubts):
            return  # Its times teach nothing until they are corrected.
        elif change.new_completion is not None:
            self.quoter.completed(event.order, change.new_completion)
        elif change.new_promise is not None:
            self.quoter.agreed(event.order, change.new_promise)

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.state.save(), self.quoter.save(), self._published))

    def load(self, saved: bytes) -> None:
        state, quoter, self._published = msgspec.msgpack.decode(saved)
        self.state.load(state)
        self.quoter.load(quoter)


def quote_order(
    shop: Shop,
    events: Iterable[ev.ShopEvent],
    steps: Sequence[tuple[str, float]],
    *,
    requested: datetime | None = None,
    service_level: float | None = None,
) -> Quote:
    """Quote work centers and planned hours as of the last of these events, with no log and no service."""
    quoter, position = EventQuoter(), 1
    quoter.handle(ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=shop))
    for event in events:
        position += not quoter.state.is_repeat(event)
        quoter.handle(event)
    clock = quoter.state.clock
    enquiry = ev.enquiry(
        "default", datetime.now(UTC) if clock is None else to_moment(clock), steps, requested, service_level
    )
    answer, loads, shop = quoter.handle(enquiry), center_loads(quoter.state.snapshot()), quoter.state.shop
    assert answer
    seen = {"position": position, "open_orders": answer.open_orders}
    return write_quote(enquiry, answer.forecast, shop.negotiation, shop.timezone, loads=loads, **seen)
