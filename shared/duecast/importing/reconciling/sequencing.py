"""Puts an import's events in the order in which they are stored, and picks the arrivals to be quoted."""

from bisect import bisect_left
from datetime import datetime, timedelta
from typing import Any

from msgspec.structs import replace

from duecast.importing.reconciling.event_writer import start_of
from duecast.orders import events as ev
from duecast.orders.order import OrderHistory

QUOTED_ARRIVALS = 300  # The latest arrivals are quoted, so that the quoter has outcomes to learn from.
_IN_FULL, _FEW_FUTURES = 10, 40  # All but the very latest get few futures: a first quote waits behind them.
_RANKS: dict[type, int] = {
    ev.EventRetracted: 0,
    ev.OrderArrived: 1,
    ev.OrderChanged: 1,
    ev.OperationStarted: 2,
}


def in_sequence(
    events: list[Any], stored: OrderHistory, latest: datetime | None, all_starts: bool
) -> list[Any]:
    """Sort the events, ask quotes for the latest arrivals, and add the starts that those quotes must see.

    `latest` is the time of the latest stored news. With `all_starts`, every whole report gets its start.
    """
    events.sort(key=_sequence)
    first_quoted = _ask_quotes(events, latest)
    _add_starts(events, 0 if all_starts else first_quoted, stored)
    return events


def _ask_quotes(events: list[Any], latest: datetime | None) -> int:
    """Mark the arrivals to be quoted. Returns the first one's index, or else the number of events."""
    arrivals = [i for i, e in enumerate(events) if isinstance(e, ev.OrderArrived) and not e.replaces]
    # An order book does not say when its closed orders ended, so their quotes could not be scored.
    closed = {(e.order, e.time) for e in events if isinstance(e, ev.OrderCompleted)}
    arrivals = (
        [i for i in arrivals if (events[i].order, events[i].time) not in closed] if closed else arrivals
    )
    quoted = arrivals[-QUOTED_ARRIVALS:]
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
        events[at:] = sorted(events[at:] + missing, key=_sequence)


def _sequence(event: Any) -> tuple[datetime, int]:
    """The sort key. At one instant: ends, arrivals, starts, reports with no length, then the rest."""
    if isinstance(event, ev.OperationFinished):
        return event.time, 0 if event.start and event.start < event.time else 3
    return event.time, _RANKS.get(type(event), 4)
