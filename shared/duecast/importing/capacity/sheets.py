"""The sheets of capacity changes within one import."""

from collections.abc import Sequence
from heapq import merge
from typing import Any

from msgspec.structs import replace

from duecast.importing.capacity.columns import change_columns
from duecast.importing.capacity.meaning import ShopNames
from duecast.importing.capacity.rows import SheetReader, SheetRow
from duecast.importing.formats.table import Table
from duecast.importing.parsing import conventions
from duecast.importing.parsing.dates import DateOrder
from duecast.importing.parsing.mapping import Mapping, closest
from duecast.importing.quality import QualityReport
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.orders import events as ev
from duecast.shop.shop import Shop

_SHOWN = 10


def sheet_mapping(table: Table, given: Mapping, saved: Sequence[Mapping]) -> Mapping | None:
    """How to read a table, if it lists capacity changes."""
    usual = closest(saved, table.headers)
    mapping = usual.under(given) if usual else given
    columns = change_columns(table.columns, mapping.columns)
    return replace(mapping, headers=tuple(table.headers), columns=columns, checked=True) if columns else None


def read_sheet(
    table: Table,
    mapping: Mapping,
    given: DateOrder | None,
    others: Sequence[Mapping],
    reconciler: Reconciler,
    report: QualityReport,
) -> tuple[Mapping, list[SheetRow]]:
    """A sheet's whole mapping, and its rows. Dates that could be either way are read as in `others`."""
    usual = next((one.dates for one in (mapping, *others) if one.dates), None)
    dates = given or conventions.date_order(table, mapping.columns, usual, report)
    mapping = replace(mapping, dates=dates)
    return mapping, SheetReader(table, mapping, reconciler.zone).rows(report)


def with_changes(
    events: list[Any], rows: list[SheetRow], shop: Shop | None, reconciler: Reconciler, report: QualityReport
) -> list[Any]:
    """An import's events about orders, with those that its sheets add. `shop` is as it will be with them."""
    stored = (event for name in reconciler.orders for event in reconciler.orders.events(name))
    reports = [event for event in (*stored, *events) if isinstance(event, ev.OperationEvent)]
    machines = {event.machine: event.work_center for event in reports if event.machine}
    names = ShopNames(shop, reconciler.centers.union(reconciler.scope.new_work_centers), machines)
    changes = reconciler.capacity.new_events(names.changes(rows, report), reconciler.taken_back, report)
    for event in [event for event in changes if isinstance(event, ev.CapacityChanged)][-_SHOWN:]:
        start, end = (
            f"{time.astimezone(reconciler.zone):%Y-%m-%d %H:%M}" for time in (event.start, event.end)
        )
        report.note(f"From {start} to {end}, {_effect(event)}.")
    # A work center that only this import's orders bring is not known before them.
    known = {None, *(shop.names if shop else reconciler.centers)}
    early = [event for event in changes if getattr(event, "work_center", None) in known]
    late = [event for event in changes if getattr(event, "work_center", None) not in known]
    return [*merge(early, events, key=lambda event: event.time), *late]


def _effect(change: ev.CapacityChanged) -> str:
    if change.crew:
        return f"{change.crew} has {change.size} people"
    said = [] if change.open is None else ["works overtime" if change.open else "is closed"]
    said += [] if change.machines is None else [f"has {change.machines} machines"]
    return f"{change.work_center or 'the shop'} {' and '.join(said)}"
