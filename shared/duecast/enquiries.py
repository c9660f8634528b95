"""Asking a shop for a date: the request goes into its log, and the answer is read from there."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from time import monotonic

from duecast import events as ev
from duecast.errors import DuecastError
from duecast.messages import DeadLetter, Decided
from duecast.model.clock import to_moment
from duecast.quote import Quote
from duecast.state import ShopState
from duecast.storage.sqlite_log import SqliteLog

# Longer than a works holiday: a feed that has been silent for this long is a history that has ended.
ENDED_AFTER = timedelta(days=21)


class NoAnswerError(DuecastError):
    """The request is stored, but nothing has decided on it yet."""


def has_ended(state: ShopState) -> bool:
    if state.clock is None or state.source == "twin":
        return False
    return datetime.now(UTC) - to_moment(state.clock) > ENDED_AFTER


def shop_time(state: ShopState) -> datetime:
    """Now; or the last event's time, in a simulated shop and in a history that has ended."""
    now = datetime.now(UTC)
    if state.clock is None:
        return now
    last = to_moment(state.clock)
    return last if state.source == "twin" or has_ended(state) else max(last, now)


def answer(
    log: SqliteLog, event: ev.Asking, patience: float, meanwhile: Callable[[], object] | None = None
) -> Quote:
    """Store a request and wait for its decision."""
    log.append([event])
    deadline = monotonic() + patience
    while True:
        if meanwhile:
            meanwhile()
        head = log.head()
        if isinstance(decided := log.find(event.shop, "decisions", event.id), Decided):
            return decided.quote
        if isinstance(letter := log.find(event.shop, "dead_letters", event.id), DeadLetter):
            raise DuecastError(letter.reason)
        if monotonic() > deadline:
            raise NoAnswerError(
                f"no decision within {patience:g} s: the services are down, or still catching up"
            )
        log.wait(head, deadline - monotonic())
