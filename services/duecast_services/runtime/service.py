"""What a runtime needs from a service. Each shop has its own instance."""

import logging
from time import perf_counter
from typing import ClassVar

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.storage.messages import DeadLetter, Message, dead_letter, encode
from duecast_services.runtime import metrics

logger = logging.getLogger(__name__)


class Service:
    """Logic from a message to messages, with no idea what carries them.

    A runtime may restore an earlier checkpoint and deliver again from there. What a service then says again
    bears the same ids or positions, and so has no second effect.
    """

    name: ClassVar[str]

    def handle(self, message: Message) -> list[Message]:
        """Take the shop's next message, and return the messages that follow from it."""
        raise NotImplementedError

    def recall(self, message: Message) -> list[Message]:
        """Take a message that was answered before. A service may skip the work of answering it again."""
        return self.handle(message)

    def tick(self) -> list[Message]:
        """Work that goes by the wall clock. Called when there is nothing else to do, and now and then."""
        return []

    def save(self) -> bytes:
        """The service's state, for a checkpoint."""
        return b""

    def load(self, saved: bytes) -> None:
        """Go on from what `save` gave."""

    def inherit(self, saved: bytes) -> None:
        """Take from another release's checkpoint what recalling the messages before it has not rebuilt."""


def deliver(service: Service, message: Message, *, answered: bool = False) -> list[Message]:
    """Hand a message over. One that the service cannot take becomes a dead letter, and the rest go on."""
    began = perf_counter()
    try:
        return service.recall(message) if answered else service.handle(message)
    except DuecastError as error:
        return [_dead_letter_for(service, message, str(error))]
    except Exception as error:
        logger.exception("%s failed on a message of shop %s", service.name, message.shop)
        return [_dead_letter_for(service, message, f"internal error: {error!r}")]
    finally:
        metrics.handled(service.name, perf_counter() - began)


def _dead_letter_for(service: Service, message: Message, reason: str) -> DeadLetter:
    """The letter for a message. It holds the event inside, if there is one, so that it can be replayed."""
    event = getattr(message, "event", message)
    return dead_letter(
        message.shop, service.name, reason, event if isinstance(event, ev.Event) else encode(event)
    )
