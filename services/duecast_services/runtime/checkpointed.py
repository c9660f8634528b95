"""Brings one shop's service back from a checkpoint, or without one, and says when the next is due."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import Generic, NamedTuple, TypeVar

from duecast.storage.messages import Message
from duecast_services.runtime.service import Service, deliver

S = TypeVar("S", bound=Service)

logger = logging.getLogger(__name__)

_CHECKPOINT_ENTRIES = 2_000
_CHECKPOINT_SECONDS = 120
# With no checkpoint to learn from, the latest entries are handled in full, which calibrates the forecasters.
_RELEARNED_ENTRIES = 2_000


class Checkpoint(NamedTuple):
    """A service's state after all of its shop's entries before `place`."""

    format: int
    place: int
    state: bytes


class Checkpointed(Generic[S]):
    """One shop's service. `start` is the place from which it needs the shop's entries.

    After a checkpoint it handles each entry as it did the first time, and so learns exactly the same. Without
    one that it can load, it only recalls the entries that were answered, and inherits what it had learned.
    """

    def __init__(
        self, label: str, make: Callable[[], S], saved: Checkpoint | None, format: int, answered_until: int
    ) -> None:
        self.service, self.start = make(), 0
        self._format = format
        self._recall_until = answered_until - _RELEARNED_ENTRIES
        self._inheritance: bytes | None = None
        self._unsaved = 0
        self._saved_at: float | None = None
        if saved is None:
            return
        try:
            if saved.format == format:
                self.service.load(saved.state)
                self.start, self._recall_until, self._saved_at = saved.place, 0, monotonic()
            else:
                make().inherit(saved.state)  # A trial, so that a failure is known before it is relied on.
                self._inheritance, self._recall_until = saved.state, saved.place
                logger.info("%s has a checkpoint of another release, so it rebuilds from the log", label)
        except Exception as error:
            logger.warning("%s cannot use its checkpoint (%s), so it rebuilds from the log", label, error)
            self.service = make()

    def take(self, place: int, message: Message) -> list[Message]:
        """Hand the shop's next message to the service."""
        self._unsaved += 1
        if place < self._recall_until:
            return deliver(self.service, message, answered=True)
        self._inherit()
        return deliver(self.service, message)

    def is_due(self, place: int, end: int, *, leaving: bool = False) -> bool:
        """Whether to make a checkpoint at `place`, where the shop's entries go on to `end`.

        The first is due at once, so that a shop without any has lost it. Far from the end, frequent ones
        would take a good share of the time.
        """
        if not self._unsaved or place < min(self._recall_until, end):
            return False
        if leaving or self._saved_at is None or monotonic() - self._saved_at > _CHECKPOINT_SECONDS:
            return True
        return self._unsaved >= max(_CHECKPOINT_ENTRIES, (end - place) // 10)

    def checkpoint(self, place: int) -> Checkpoint:
        self._inherit()
        self._unsaved, self._saved_at = 0, monotonic()
        return Checkpoint(self._format, place, self.service.save())

    def _inherit(self) -> None:
        if self._inheritance is not None:
            self.service.inherit(self._inheritance)
            self._inheritance = None
