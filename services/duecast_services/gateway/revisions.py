"""The one way to keep a change from silently overwriting a colleague's.

A thing that can be changed is shown with its `revision`. A change may name the revision that its author saw,
and is refused with 409 if the thing has another by then.

    with changing(gateway, shop, "the shop's settings", asked.revision, current_revision) as store:
        store([event])
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from typing import Annotated

from fastapi import HTTPException
from msgspec import Meta
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.time_rule import unstamped
from duecast.storage.messages import decode, encode
from duecast_services.gateway.context import Context

Revision = Annotated[
    str,
    Meta(
        max_length=64,
        description="The `revision` that the caller saw. After a change since, the answer is 409.",
    ),
]
Store = Callable[[Sequence[ev.ShopEvent]], list[ev.ShopEvent]]

# Progress on the floor is no one's edit, so it leaves an order's revision alone.
_PROGRESS = (ev.OperationEvent, ev.OrderReleased)
_turns: defaultdict[str, threading.RLock] = defaultdict(threading.RLock)  # By shop.


def revision_of(event_ids: Iterable[str]) -> str:
    """The revision of a thing that the events with these ids have made, in whichever order they came."""
    return ev.content_id(sorted(event_ids))


def order_revision(history: Iterable[object]) -> str:
    """The revision of an order or an offer, given all that the log says about it."""
    events = (message for message in history if isinstance(message, ev.OrderEvent))
    return revision_of(event.id for event in events if not isinstance(event, _PROGRESS))


def turn_at(shop: str) -> AbstractContextManager[object]:
    """Within this, no other request to this gateway makes a change to the shop by `changing`."""
    return _turns[shop]


@contextmanager
def changing(
    gateway: Context, shop: str, what: str, seen: str | None, current: Callable[[], str]
) -> Iterator[Store]:
    """Take the shop's turn to make a change, or raise a 409 if `what` is no longer at the revision `seen`.

    Read what the change depends on within the block. It yields the function that stores the change's events,
    and returns them with the ids that it gave them. With no revision seen, only the turn is taken.
    """
    with turn_at(shop):
        id = ev.PLANNER_ID + ev.new_id() if seen is None else _next_id(gateway, shop, what, seen)
        if seen is not None and seen != current():
            raise _conflict(what)
        ids = (f"{id}-{number:04}" for number in count())

        def store(events: Sequence[ev.ShopEvent]) -> list[ev.ShopEvent]:
            named = [replace(event, id=next(ids)) for event in events]
            # On Kafka another gateway may be making a change to the same revision. Its first event then has
            # the same id as ours, and the log keeps only the earlier of the two.
            at_once = 1 if gateway.data is None else len(named)
            gateway.log.append(named[:at_once])
            if named and not _is_stored(gateway, named[0]):
                raise _conflict(what)
            if named[at_once:]:
                gateway.log.append(named[at_once:])
            return named

        yield store


def changing_order(
    gateway: Context, shop: str, order: str, seen: str | None
) -> AbstractContextManager[Store]:
    """`changing`, for an order or an offer."""
    return changing(gateway, shop, repr(order), seen, lambda: order_revision(gateway.log.about(shop, order)))


def _next_id(gateway: Context, shop: str, what: str, seen: str) -> str:
    """The id that any gateway gives the next change to this revision. After an undo, a revision can recur."""
    ids = (ev.PLANNER_ID + ev.content_id(what, seen, attempt) for attempt in count())
    return next(id for id in ids if gateway.log.seq_of(shop, f"{id}-0000") is None)


def _is_stored(gateway: Context, event: ev.ShopEvent) -> bool:
    """Whether the log has this very event under its id. It may have added when it was received."""
    stored = gateway.log.find(event.shop, "events", event.id)
    sent = decode(encode(unstamped(event)))
    return isinstance(stored, ev.Event) and unstamped(stored) == sent


def _conflict(what: str) -> HTTPException:
    return HTTPException(
        409, f"someone has changed {what} since you saw it, so nothing was saved: look at it again first"
    )
