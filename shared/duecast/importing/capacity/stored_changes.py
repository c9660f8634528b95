"""A shop's stored capacity changes, and the events that a sheet adds to them."""

from collections.abc import Container
from datetime import UTC, datetime
from itertools import count
from typing import Any

from msgspec.structs import asdict

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.capacity.meaning import ListedChange
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.stored import imported_id
from duecast.orders import events as ev
from duecast.orders.facts import is_imported
from duecast.shop.capacity import CapacityChange
from duecast.shop.names import name_key

CapacityEvent = ev.CapacityChanged | ev.CapacityRetracted


class StoredChanges:
    """The capacity events of one shop."""

    def __init__(self, shop: str) -> None:
        self.shop = shop
        self.events: dict[str, CapacityEvent] = {}

    def new_events(
        self, listed: list[ListedChange], taken_back: Container[str], report: QualityReport
    ) -> list[CapacityEvent]:
        """The events that are not stored yet, in time order. `taken_back` has the ids of undone imports.

        A change corrects an imported one that the sheet lacks, if it is about the same thing and has its
        start or its end. One that a planner has taken back stays so.
        """
        replaced = {event.replaces: event for event in self.events.values()}
        changes = [event for event in self.events.values() if isinstance(event, ev.CapacityChanged)]
        settled = {_base(e.id) for e in changes if e.id not in replaced or not is_imported(replaced[e.id])}
        wanted = {_id(one): one.change for one in listed if not one.cancelled}
        lacking = [
            e for e in changes if is_imported(e) and e.id not in replaced and _base(e.id) not in wanted
        ]
        now, events = datetime.now(UTC).replace(microsecond=0), list[CapacityEvent]()

        def write(kind: Any, id: str, time: datetime, **content: Any) -> None:
            ids = (f"{id}-{again}" if again > 1 else id for again in count(1))
            id = next(id for id in ids if id not in self.events and id not in taken_back)
            events.append(kind(v=1, id=id, shop=self.shop, time=time, **content))

        for id, change in sorted(wanted.items()):
            if id not in settled:
                old = _take_earlier(change, lacking)
                # A sheet does not say when a change was decided: at the latest, when it began.
                time = max(min(change.start, now), old.time) if old else min(change.start, now)
                write(ev.CapacityChanged, id, time, replaces=old and old.id, **asdict(change))
        for one in listed:
            if one.cancelled and (old := _take_earlier(one.change, lacking)):
                write(
                    ev.CapacityRetracted,
                    imported_id(old.time, "retracted", old.id),
                    old.time,
                    replaces=old.id,
                )
        ahead = [e for e in (*changes, *events) if isinstance(e, ev.CapacityChanged) and e.end > now]
        if sum(event.id not in replaced for event in ahead) > limits.CHANGES:
            raise DuecastError(f"a shop has at most {limits.CHANGES:,} capacity changes that are not over")
        if staying := sum(event.end > now for event in lacking):
            report.note(
                f"{staying:,} coming changes of earlier sheets are not in this one, and stay. To take one"
                " back, list it with the status 'cancelled'."
            )
        return sorted(events, key=lambda event: event.time)


def _subject(change: CapacityChange) -> tuple[object, ...]:
    return name_key(change.work_center or ""), name_key(change.crew or ""), bool(change.open)


def _id(listed: ListedChange) -> str:
    """An id from what the sheet says, which stays the same when the shop's usual numbers change."""
    change = listed.change
    effect = -listed.fewer if listed.fewer else (change.machines, change.open, change.size)
    return imported_id(change.start, "capacity", _subject(change), change.end, effect)


def _base(id: str) -> str:
    """An imported id without the number that tells it from earlier events of the same content."""
    return id[: len(imported_id(None))]


def _take_earlier(change: CapacityChange, lacking: list[ev.CapacityChanged]) -> ev.CapacityChanged | None:
    """Remove and return the stored change of which this one is a later version."""
    for old in lacking:
        if (old.start == change.start or old.end == change.end) and _subject(old.change) == _subject(change):
            lacking.remove(old)
            return old
    return None
