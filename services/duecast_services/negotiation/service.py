"""Turns a forecast and a requested date into a decision."""

from duecast.quoting.quote import write_quote
from duecast.storage.messages import Decided, Message, Scored
from duecast_services.runtime.service import Service


class NegotiationService(Service):
    """Writes the quote for each forecast. It keeps no state."""

    name = "negotiation"

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, Scored)
        event = message.event
        quote = write_quote(
            event,
            message.forecast,
            message.policy,
            message.timezone,
            position=message.position - 1,
            open_orders=message.open_orders,
            loads=message.loads,
        )
        return [Decided(v=1, id=event.id, shop=event.shop, time=quote.as_of, quote=quote)]
