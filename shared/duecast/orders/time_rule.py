"""The one rule for time: which reported times are believed, and so may move a shop's clock.

A mistyped year would take the clock, and every quote, with it. So a time is doubted if it lies after its own
receipt, or far past all the times that something confirms. Planned dates never come here.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from duecast import limits
from duecast.orders import events as ev
from duecast.shop.clock import to_hours

AnyEvent = TypeVar("AnyEvent", bound=ev.Event)

NEAR_RECEIPT = limits.DAYS_AHEAD * 24.0  # Allows for a wrong clock or time zone.
FAR = 27 * 24.0  # Under a month, so that a mistyped month is caught too.
_FAR_WHEN_QUIET = 180 * 24.0  # Where reports are few, a long silence is no surprise.
_BUSY_REPORTS = 20  # Within `FAR`.
_OWN_TIMES = 3  # With fewer, one mistyped row would confirm itself by its start and its end.


class News(NamedTuple):
    """A time at which something is said to have happened to an order, in model time."""

    order: str
    time: float
    received: float | None = None  # When Duecast heard of it, if that is known.
    source: str = ""  # What to name it by: an event's id, or a place in a file.

    @classmethod
    def of(cls, event: ev.OrderEvent) -> "News":
        received = None if event.received is None else to_hours(event.received)
        return cls(event.order, to_hours(event.time), received, event.id)

    @property
    def in_future(self) -> bool:
        """Whether it was heard of before it is said to have happened."""
        return self.received is not None and self.time > self.received + NEAR_RECEIPT

    @property
    def near_receipt(self) -> bool:
        return self.received is not None and abs(self.time - self.received) <= NEAR_RECEIPT


def doubted(news: Iterable[News]) -> list[News]:
    """Those of a shop's times that are not believed, earliest first. Their order does not matter."""
    every = sorted(news, key=lambda one: one.time)
    possible = [one for one in every if not one.in_future]
    if not possible:
        return every
    times = [one.time for one in possible]
    confirmed = latest_confirmed(possible)
    anchor = times[0] if confirmed is None else confirmed
    recent = bisect_right(times, anchor) - bisect_left(times, anchor - FAR)
    limit = anchor + (FAR if recent >= _BUSY_REPORTS else _FAR_WHEN_QUIET)
    return [one for one in every if one.in_future or one.time > limit]


def latest_confirmed(news: Sequence[News]) -> float | None:
    """The latest of these rising times that its receipt, another order, or its own reports confirm."""
    for i in reversed(range(len(news))):
        latest, own_times = news[i], set()
        if latest.near_receipt:
            return latest.time
        for j in range(i, -1, -1):
            if news[j].time < latest.time - FAR:
                break
            own_times.add(news[j].time)
            if news[j].order != latest.order or len(own_times) >= _OWN_TIMES:
                return latest.time
    return None


def lies_ahead(time: datetime, receipt: datetime) -> bool:
    """Whether this cannot be the time of something that had happened when it was received."""
    return News("", to_hours(time), to_hours(receipt)).in_future


def stamped(event: AnyEvent, receipt: datetime) -> AnyEvent:
    """The event with the time of its receipt, where that bears on whether it is believed.

    Old news gets no stamp, nor does a simulated shop's, which keeps its own time.
    """
    if not isinstance(event, ev.OrderEvent) or event.id.startswith(ev.TWIN_ID):
        return event
    if event.received is not None and event.received <= receipt:  # It has been passed on from another log.
        return event
    recent = to_hours(event.time) >= to_hours(receipt) - NEAR_RECEIPT
    return replace(event, received=receipt if recent else None)


def unstamped(event: AnyEvent) -> AnyEvent:
    """The event as its sender wrote it, so that two deliveries of it are equal."""
    if isinstance(event, ev.OrderEvent) and event.received is not None:
        return replace(event, received=None)
    return event
