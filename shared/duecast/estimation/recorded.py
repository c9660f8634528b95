"""The capacity changes that are on record: downtime, overtime, shutdowns and people away."""

from collections.abc import Iterable, Sequence
from math import inf

import numpy as np
from msgspec.structs import replace

from duecast.orders import events as ev
from duecast.shop.calendar import Span
from duecast.shop.capacity import CapacityChange, levels, spans_at
from duecast.shop.clock import to_hours
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Floats


def recorded_changes(events: Iterable[ev.Event], until: float | None = None) -> list[CapacityChange]:
    """The changes that these events had made, and not taken back, by the model time `until`."""
    known = [
        event
        for event in events
        if isinstance(event, ev.CapacityChanged | ev.CapacityRetracted)
        and (until is None or to_hours(event.time) <= until)
    ]
    taken_back = {event.replaces for event in known}
    standing = {e.id: e for e in known if isinstance(e, ev.CapacityChanged) and e.id not in taken_back}
    return [event.change for event in sorted(standing.values(), key=lambda event: (event.time, event.id))]


def applying(changes: Iterable[CapacityChange], shop: Shop) -> list[CapacityChange]:
    """Those of the changes that are about what the shop has, with its spelling of work centers."""
    centers, crews = {None, *shop.work_centers}, {None, *shop.crews}
    spelled = (replace(c, work_center=shop.spelling(c.work_center)) if c.work_center else c for c in changes)
    return [change for change in spelled if change.work_center in centers and change.crew in crews]


def unusual_hours(changes: Sequence[CapacityChange], center: str) -> list[Span]:
    """The spans in which a center's calendar did not hold: it worked overtime, or was stopped."""
    return joined_spans(
        change.span
        for change in changes
        if change.work_center in (center, None) and (change.open is not None or change.machines == 0)
    )


def joined_spans(spans: Iterable[Span]) -> list[Span]:
    """The spans in order, with those that overlap made one."""
    return list(spans_at(levels(0, [(span, 1) for span in spans]), 1))


def within(times: Floats, spans: Sequence[Span]) -> np.ndarray:
    """Whether each time lies in one of these spans, which are in order and apart."""
    return np.searchsorted(np.array(spans).ravel(), np.nan_to_num(times, nan=-inf), "right") % 2 == 1
