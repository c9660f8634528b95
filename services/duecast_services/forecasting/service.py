"""Scores each arrival, offer and enquiry with every forecaster that is switched on."""

from collections.abc import Callable
from math import inf

import msgspec

from duecast.orders.events import Asking, EnquiryMade, ShopEvent, wants_quote
from duecast.orders.restatement import Restatement, RestatementReader
from duecast.quoting.relearning import RelearningQuoter, standing_promises
from duecast.storage.messages import Message, Observed, Scored
from duecast_services.runtime.service import Service

EngineReady = Callable[[float], bool]  # Whether it is compiled, waiting up to this many seconds from start.

_LOADING_SECONDS = 6  # Enough to load an engine that has been compiled before.


class ForecastingService(Service):
    """Folds the stream that workload passes on, and forecasts each request for a date in it."""

    name = "forecasting"

    def __init__(self, engine_ready: EngineReady = lambda patience: True) -> None:
        self._engine_ready = engine_ready
        self._quoter = RelearningQuoter()
        self._restatements = RestatementReader()
        self.position = 0

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, Observed)
        if message.position <= self.position:
            return []
        self.position, event = message.position, message.event
        if restatement := self._restatements.take(event):
            self._relearn(restatement)
        answer = self._quoter.handle(event, twin=self._engine_ready(self._patience(event)))
        if answer is None:
            return []
        assert isinstance(event, Asking)
        shop = self._quoter.state.shop
        scored = Scored(
            v=1,
            position=message.position,
            event=event,
            loads=message.loads or {},
            open_orders=answer.open_orders,
            forecast=answer.forecast,
            policy=shop.negotiation,
            timezone=shop.timezone,
        )
        return [scored]

    def _relearn(self, restatement: Restatement) -> None:
        """Begin afresh on a restated history. Its requests have had their answers, and get no more."""

        def take(event: ShopEvent, recent: bool) -> None:
            twin = recent and self._engine_ready(self._patience(event))
            self._quoter.take_again(event, learn=recent, twin=twin)

        old, self._quoter = self._quoter, RelearningQuoter()
        self._quoter.record.by_order = standing_promises(old.record, restatement)
        restatement.replay(old.state, self._quoter.state, take)

    def _patience(self, event: ShopEvent) -> float:
        """A real shop's arrivals and offers wait for the twin: their dates stand, and they calibrate it."""
        state = self._quoter.state
        if not wants_quote(event) or "twin" not in state.shop.forecasting.forecasters:
            return 0
        return _LOADING_SECONDS if isinstance(event, EnquiryMade) or state.source == "twin" else inf

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.position, self._quoter.save(), self._restatements))

    def load(self, saved: bytes) -> None:
        self.position, quoter, self._restatements = msgspec.msgpack.decode(
            saved, type=tuple[int, bytes, RestatementReader]
        )
        self._quoter.load(quoter)
