"""Ids for what is imported again after an undo. Ids come from content, and a log keeps one event for each."""

from collections.abc import Container
from itertools import count
from typing import Any

from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.order import OrderHistory


def with_fresh_ids(events: list[Any], taken_back: Container[str], stored: OrderHistory) -> list[Any]:
    """The events, each under an id that has not been taken back."""
    renamed = (_renamed(event, taken_back, stored) if event.id in taken_back else event for event in events)
    return [event for event in renamed if event is not None]


def _renamed(event: ev.OrderEvent, taken_back: Container[str], stored: OrderHistory) -> ev.OrderEvent | None:
    """The event under its next free id, or None for a start that stands under one of the earlier ones."""
    candidates = (replace(event, id=f"{event.id}-{again}") for again in count(2))
    for candidate in candidates:
        if candidate.id in taken_back:
            continue
        if not stored.has_event(candidate):
            break
        corrected = any(other.replaces == candidate.id for other in stored.events(event.order))
        if isinstance(event, ev.OperationStarted) and not corrected:
            return None
    return candidate
