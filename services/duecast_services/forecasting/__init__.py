"""Scores each arrival, offer and enquiry with every forecaster that is switched on."""

from collections.abc import Callable

import msgspec

from duecast.desk import Desk
from duecast.events import Asking
from duecast.messages import Message, Observed, Scored
from duecast_services.service import Service


class Forecasting(Service):
    name = "forecasting"

    def __init__(self, engine_ready: Callable[[], bool] = lambda: True) -> None:
        self._engine_ready = engine_ready
        self._desk = Desk()
        self.position = 0

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, Observed)
        if message.position <= self.position:
            return []
        self.position, event = message.position, message.event
        answer = self._desk.handle(event, twin=self._engine_ready())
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

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.position, self._desk.save()))

    def load(self, saved: bytes) -> None:
        self.position, desk = msgspec.msgpack.decode(saved)
        self._desk.load(desk)
