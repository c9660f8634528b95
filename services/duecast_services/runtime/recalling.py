"""Forecasting that can be rebuilt from the log without making its past forecasts again."""

import msgspec

from duecast.orders.events import wants_quote
from duecast.storage.messages import Message, Observed
from duecast_services.forecasting.service import ForecastingService


class RecallingForecasting(ForecastingService):
    """Forecasting that folds answered requests in unforecast, and keeps what an earlier release learned."""

    def recall(self, message: Message) -> list[Message]:
        assert isinstance(message, Observed)
        if not wants_quote(message.event):
            return self.handle(message)
        self.position = message.position
        self._quoter.handle(message.event, forecast=False)
        return []

    def inherit(self, saved: bytes) -> None:
        """Take what the quoter has learned, which has a format of its own, and leave the shop's state."""
        event_quoter = msgspec.msgpack.decode(saved)[1]
        self._quoter.quoter.load(msgspec.msgpack.decode(event_quoter)[1])
