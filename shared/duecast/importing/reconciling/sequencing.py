"""Puts an import's events in the order in which they are stored, and picks the arrivals to be quoted."""

from bisect import bisect_left
from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from duecast import limits
from duecast.importing.reconciling.event_writer import start_of
from duecast.orders import events as ev
from duecast.orders.hindsight import time_order
from duecast.orders.order import OrderHistory

_IN_FULL, _FEW_FUTURES = 10, 40  # All but the very latest get few futures: a first quote waits behind them.


def in_sequence(
    events: list[Any], stored: OrderHistory, latest: datetime | None, all_starts: bool
) -> list[Any]:
    """Sort the events, ask quotes for a small import's arrivals, and add the starts that those must see.

    `latest` is the time of the latest stored news. With `all_starts`, every whole report gets its start.
    """
    events.sort(key=time_order)
    first_quoted = _ask_quotes(events, latest)
    _add_starts(events, 0 if all_starts else first_quoted, stored)
    return events


def _ask_quotes(events: list[Any], latest: datetime | None) -> int:
    """Mark the arrivals to be quoted. Returns the first one's index, or else the number of events.

    A large import gets no quotes: its history is learned beside the stream.
    """
    arrivals = [i for i, e in enumerate(events) if isinstance(e, ev.OrderArrived) and not e.replaces]
    if len(arrivals) > limits.QUOTED_ARRIVALS:
        return len(events)
    # An order book does not say when its closed orders ended, so their quotes could not be scored.
    closed = {(e.order, e.time) for e in events if isinstance(e, ev.OrderCompleted)}
    quoted = [i for i in arrivals if (events[i].order, events[i].time) not in closed]
    if latest:  # An order from before the stored history's last day would be answered from the present.
        since = latest - timedelta(days=1)
        quoted = [i for i in quoted if events[i].time >= since or _has_not_moved(events, i)]
    for i in quoted[:-_IN_FULL]:
        events[i] = replace(events[i], quote=True, futures=_FEW_FUTURES)
    for i in quoted[-_IN_FULL:]:
        events[i] = replace(events[i], quote=True)
    return quoted[0] if quoted else len(events)


def _has_not_moved(events: list[Any], arrival: int) -> bool:
    return not any(event.order == events[arrival].order for event in events[arrival + 1 : arrival + 5000])


def _add_starts(events: list[Any], first: int, stored: OrderHistory) -> None:
    """Insert the start of each whole report from index `first` on, unless it is there or stored."""
    reports = (e for e in events[first:] if isinstance(e, ev.OperationFinished) and not e.replaces)
    implied = (start_of(report) for report in reports if report.start and report.start < report.time)
    starts = {start.id: start for start in implied}
    for event in events:
        if isinstance(event, ev.OperationStarted):
            starts.pop(event.id, None)
    missing = [start for start in starts.values() if not stored.has_event(start)]
    if missing:
        at = bisect_left(events, min(start.time for start in missing), key=lambda event: event.time)
        events[at:] = sorted(events[at:] + missing, key=time_order)
