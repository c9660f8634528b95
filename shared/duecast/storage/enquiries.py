"""Asking a shop for a date: the request goes into its log, and the answer is read from there."""

from collections.abc import Callable
from time import monotonic

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.quote import Quote
from duecast.storage.messages import DeadLetter, Decided
from duecast.storage.sqlite_log import SqliteLog


class NoAnswerError(DuecastError):
    """The request is stored, but nothing has decided on it yet."""


def answer(
    log: SqliteLog, event: ev.Asking, timeout: float, meanwhile: Callable[[], object] | None = None
) -> Quote:
    """Store a request and wait up to `timeout` seconds for its decision.

    `meanwhile` is called before each look at the log. A request that became a dead letter raises its reason.
    """
    log.append([event])
    deadline = monotonic() + timeout
    while True:
        if meanwhile:
            meanwhile()
        head = log.head()
        decided = log.find(event.shop, "decisions", event.id)
        if isinstance(decided, Decided):
            return decided.quote
        letter = log.find(event.shop, "dead_letters", event.id)
        if isinstance(letter, DeadLetter):
            raise DuecastError(letter.reason)
        if monotonic() > deadline:
            raise NoAnswerError(
                f"no decision within {timeout:g} s: the services are down, or still catching up"
            )
        log.wait(head, deadline - monotonic())
