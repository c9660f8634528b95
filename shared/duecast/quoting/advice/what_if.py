"""The open orders' chances as `GET orders` shows them, now and after events that have not been posted."""

from collections.abc import Sequence
from copy import copy
from datetime import datetime
from functools import cached_property
from typing import Any

import msgspec

from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.quoting.advice.answers import ChangeEffect
from duecast.quoting.advice.summaries import change_summary
from duecast.quoting.capacity_events import change_events
from duecast.quoting.quote import OrderAtStake
from duecast.quoting.risk import Prospect, prospects
from duecast.quoting.shop_time import shop_time
from duecast.quoting.track_record import TrackRecord
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours

_RECENT = 0.25  # Hours.
_NOTABLE = 0.1 - 1e-9  # A move in an order's chance.


class WhatIf:
    """A copy of a shop's record on which events can be tried.

    `assessed` is when the chances that users now see were played. While that is recent, so are these.
    """

    def __init__(self, record: TrackRecord, name: str, assessed: datetime | None = None) -> None:
        self._name, self.time = name, shop_time(record.state).astimezone(record.state.shop.zone)
        self.now = self.played_at = to_hours(self.time)
        if assessed and max(self.now - _RECENT, record.state.clock or 0.0) <= to_hours(assessed) <= self.now:
            self.played_at = to_hours(assessed)
        self._record, self._saved_state = _without_state(record), record.state.save()

    @cached_property
    def record(self) -> TrackRecord:
        return self._copy()

    @cached_property
    def before(self) -> dict[str, Prospect]:
        return prospects(self.record, self.played_at)

    def after(self, events: Sequence[ev.ShopEvent]) -> dict[str, Prospect]:
        record = self._copy()
        for event in events:
            record.apply(event)
        return prospects(record, self.played_at)

    def envelope(self, id: str) -> dict[str, Any]:
        """The fields that a new event needs."""
        return {"v": 1, "id": id, "shop": self._name, "time": self.time}

    def changing(self, changes: Sequence[CapacityChange], replaces: str | None = None) -> list[ev.ShopEvent]:
        """The events that put these changes into force, in place of the one with the id `replaces`."""
        return change_events(self.record.state, self._name, changes, replaces)

    def at_stake(self, after: dict[str, Prospect]) -> list[OrderAtStake]:
        """Every promise whose date has not passed, the largest fall first."""
        found = []
        for name, prospect in self.before.items():
            due = self.record.state.open[name].due
            if prospect.chance is not None and due is not None and due > self.now:
                then = after[name].chance if name in after else 0.0  # It has no date any more.
                found.append(OrderAtStake(name, prospect.chance, then or 0.0))
        return sorted(found, key=lambda order: (rise(order), order.order))

    def effect(self, changes: Sequence[CapacityChange], replaces: str | None = None) -> ChangeEffect:
        """What these changes would do to the open promises, in place of the one with the id `replaces`."""
        shop, events = self.record.state.shop, self.changing(changes, replaces)
        orders = self.at_stake(self.after(events))
        changed, opened = shop.with_changes(changes), 0.0
        for name in {change.work_center for change in changes if change.open and change.work_center}:
            since, until = min(c.span[0] for c in changes), max(c.span[1] for c in changes)
            closed = shop.timetables[shop.index[name]].closed_within(since, until)
            opened += sum(changed.timetables[shop.index[name]].worked(*span) for span in closed)
        return ChangeEffect(
            as_of=self.time,
            summary=change_summary(changes, shop) or "The change is taken back",
            overtime_hours=round(opened, 2),
            promises=len(orders),
            on_time_before=round(sum(order.probability_before for order in orders), 2),
            on_time_after=round(sum(order.probability_after for order in orders), 2),
            helped=tuple(order for order in reversed(orders) if rise(order) >= _NOTABLE),
            endangered=endangered(orders),
            events=to_post(events),
            orders=tuple(orders),
        )

    def _copy(self) -> TrackRecord:
        record = _without_state(self._record)
        record.state.load(self._saved_state)
        return record


def rise(order: OrderAtStake) -> float:
    return order.probability_after - order.probability_before


def endangered(orders: Sequence[OrderAtStake]) -> tuple[OrderAtStake, ...]:
    return tuple(order for order in orders if rise(order) <= -_NOTABLE)


def to_post(events: Sequence[ev.ShopEvent]) -> tuple[dict[str, Any], ...]:
    """The events as JSON. They have ids, so to post them twice does no harm."""
    return tuple(msgspec.json.decode(msgspec.json.encode(events)))


def _without_state(record: TrackRecord) -> TrackRecord:
    """A copy with an empty state, which shares nothing that advice's events change."""
    other = copy(record)
    other.state, other.learning = ShopState(), copy(record.learning)
    other.by_order = {name: copy(promise) for name, promise in record.by_order.items()}
    return other
