"""Forecasting that can be rebuilt from the log without making its past forecasts again."""

import zlib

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
        """Take the calibrations, which have a format of their own, and leave the shop's state."""
        event_quoter = msgspec.msgpack.decode(saved)[1]
        self._quoter.quoter.load(_in_todays_form(msgspec.msgpack.decode(event_quoter)[1]))


def _in_todays_form(learned: bytes) -> bytes:
    """What a quoter has learned. Format 2, of release 0.1.0, differs from 3 in the name of one field."""
    fields = msgspec.msgpack.decode(zlib.decompress(learned))
    if fields["format"] != 2:
        return learned
    fields["format"], fields["ranking"] = 3, fields.pop("standings")
    return zlib.compress(msgspec.msgpack.encode(fields), 1)
