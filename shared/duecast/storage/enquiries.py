"""Asking a shop for a date: the request goes into its log, and the answer is read from there."""

from collections.abc import Callable
from time import monotonic

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.follow_ups import prioritised, withdrawal
from duecast.quoting.quote import Quote
from duecast.storage.messages import DeadLetter, Decided, Message, decode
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
            _store_follow_ups(log, decided)
            return decided.quote
        letter = log.find(event.shop, "dead_letters", event.id)
        if isinstance(letter, DeadLetter):
            _store_follow_ups(log, letter)
            raise DuecastError(letter.reason)
        if monotonic() > deadline:
            raise NoAnswerError(
                f"no decision within {timeout:g} s: the services are down, or still catching up"
            )
        log.wait(head, deadline - monotonic())


def follow_ups(answer: Decided | DeadLetter) -> list[Message]:
    """The events that the answer to an offer calls for: its priority, or the freeing of its load."""
    if isinstance(answer, Decided):
        quote = answer.quote
        if quote.work_to is None or quote.order is None:
            return []
        return [prioritised(answer.shop, answer.id, quote.order, quote.as_of, quote.work_to, quote.promised)]
    if answer.service != "forecasting" or '"offer.requested"' not in answer.payload:
        return []
    refused = decode(answer.payload.encode())
    return [withdrawal(refused)] if isinstance(refused, ev.OfferRequested) else []


def _store_follow_ups(log: SqliteLog, answer: Decided | DeadLetter) -> None:
    """At once, so that whoever has the answer also sees its effect."""
    if events := follow_ups(answer):
        log.append(events)
