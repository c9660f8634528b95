"""A history's events as the shop knew them at their time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby

from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.orders.facts import is_imported

_Start = tuple[object, ...]  # What a start has in common with the whole report of its work.

_RANKS: dict[type, int] = {
    ev.EventRetracted: 0,
    ev.OrderArrived: 1,
    ev.OrderChanged: 1,
    ev.OperationStarted: 2,
}


def time_order(event: ev.Event) -> tuple[datetime, int]:
    """The sort key. At one instant: ends, arrivals, starts, reports with no length, then the rest."""
    if isinstance(event, ev.OperationFinished):
        return event.time, 0 if event.start and event.start < event.time else 3
    return event.time, _RANKS.get(type(event), 4)


def as_it_happened(events: Sequence[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """A log's events `as_known`, in order of time, so that each arrival meets the work that was running.

    A whole report gets a start of its own only if an order arrives while it runs: others would cost time,
    and change nothing that a forecast sees.
    """
    arrivals = sorted(event.time for event in events if isinstance(event, ev.OrderArrived))
    corrected = {event.replaces for event in events if isinstance(event, ev.OrderEvent)}
    met: dict[_Start, ev.OperationFinished] = {}
    unmet: set[_Start] = set()
    for report in events:
        if isinstance(report, ev.OperationFinished) and report.start and report.id not in corrected:
            start = report.order, report.work_center, report.operation, report.machine, report.start
            if bisect_right(arrivals, report.start) < bisect_left(arrivals, report.time):
                met[start] = report
            else:
                unmet.add(start)
    kept = []
    for event in events:
        if isinstance(event, ev.OperationStarted) and event.id not in corrected:
            start = event.order, event.work_center, event.operation, event.machine, event.time
            if not met.pop(start, None) and start in unmet and event.replaces is None:
                continue
        kept.append(event)
    implied = (report.started(f"{report.id}-start") for report in met.values())
    return as_known(sorted([*kept, *implied], key=time_order))


def as_known(events: Sequence[ev.ShopEvent]) -> list[ev.ShopEvent]:
    """The events about orders and capacity, without what an export shows only by its later rows.

    That is whether more of an operation will follow, and components that were ordered later. A routing in
    hindsight is made of those same rows, so its reports stay as they are.
    """
    planned = {e.order for e in events if isinstance(e, ev.OrderArrived) and not (e.replaces or e.hindsight)}
    known: list[ev.ShopEvent] = []
    for event in events:
        imported = is_imported(event)
        if isinstance(event, ev.OperationFinished) and event.partial and imported and event.order in planned:
            known.append(replace(event, partial=False))
        elif isinstance(event, ev.OrderEvent | ev.CapacityChanged | ev.CapacityRetracted):
            known.append(event)
    instants = (list(same) for _, same in groupby(known, key=lambda event: event.time))
    return list(_with_known_components([event for same in instants for event in _components_first(same)]))


def _components_first(events: list[ev.ShopEvent]) -> Iterator[ev.ShopEvent]:
    """The events of one instant, with an order's arrival after those of its components: one request."""
    waiting = {e.order: e for e in reversed(events) if isinstance(e, ev.OrderArrived)}
    firsts = {arrival.id for arrival in waiting.values()}

    def arrive(order: str) -> Iterator[ev.ShopEvent]:
        if order in waiting:
            arrival = waiting.pop(order)
            for component in arrival.needs:
                yield from arrive(component)
            yield arrival

    for event in events:
        yield from (
            arrive(event.order) if isinstance(event, ev.OrderArrived) and event.id in firsts else [event]
        )


def _with_known_components(events: list[ev.ShopEvent]) -> Iterator[ev.ShopEvent]:
    """The events, with each order needing a component only from when that one has been heard of."""
    heard: set[str] = set()
    needs: dict[str, tuple[str, ...]] = {}
    needed_by: dict[str, list[str]] = defaultdict(list)

    def known_needs(order: str) -> tuple[str, ...]:
        return tuple(name for name in needs[order] if name in heard)

    for event in events:
        if not isinstance(event, ev.OrderEvent):
            yield event
            continue
        heard.add(event.order)
        if isinstance(event, ev.OrderArrived | ev.OrderChanged) and event.needs is not None:
            needs[event.order] = event.needs
            for name in set(event.needs) - heard:
                needed_by[name].append(event.order)
            event = replace(event, needs=known_needs(event.order)) if event.needs else event
        yield event
        for parent in needed_by.pop(event.order, ()):
            id = ev.content_id("component", parent, event.order)
            yield ev.OrderChanged(
                v=1, id=id, shop=event.shop, time=event.time, order=parent, needs=known_needs(parent)
            )
