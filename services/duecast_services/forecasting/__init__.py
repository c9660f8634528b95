"""Scores each arrival, offer and enquiry with every forecaster that is switched on."""

from collections.abc import Callable

import msgspec

from duecast.desk import Desk
from duecast.events import Asking, OrderArrived, ShopEvent, wants_quote
from duecast.messages import Message, Observed, Scored
from duecast_services.service import Service

EngineReady = Callable[[bool], bool]  # Whether the engine is compiled; given true, it waits until it is.


class Forecasting(Service):
    name = "forecasting"

    def __init__(self, engine_ready: EngineReady = lambda wait: True) -> None:
        self._engine_ready = engine_ready
        self._desk = Desk()
        self.position = 0

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, Observed)
        if message.position <= self.position:
            return []
        self.position, event = message.position, message.event
        answer = self._desk.handle(event, twin=self._engine_ready(self._worth_waiting(event)))
        if answer is None:
            return []
        assert isinstance(event, Asking)
        shop = self._desk.state.shop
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

    def _worth_waiting(self, event: ShopEvent) -> bool:
        """The twin is calibrated on a real shop's arrivals, and an import brings hundreds at once."""
        state = self._desk.state
        real_arrival = isinstance(event, OrderArrived) and wants_quote(event) and state.source != "twin"
        return real_arrival and "twin" in state.shop.forecasting.forecasters

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.position, self._desk.save()))

    def load(self, saved: bytes) -> None:
        self.position, desk = msgspec.msgpack.decode(saved)
        self._desk.load(desk)
