"""Takes back a shop's latest import, for the command and the route."""

from msgspec import Struct

from duecast.importing.export import without_garbage_collection
from duecast.orders.order import OrderHistory
from duecast.orders.totals import survey
from duecast.storage.imports import PastImport, listed, take_back
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.feeds.saved_mappings import SavedMappings


class UndoResult(Struct, kw_only=True):
    """The import that was taken back, and the shop's totals without it."""

    shop: str
    orders: int
    open_orders: int
    work_centers: int
    mean_span_hours: float | None
    undone: PastImport
    notes: list[str]


def undo_import(log: SqliteLog, shop: str, import_id: str | None = None) -> UndoResult:
    """Take back the latest import, with its saved mappings. With `import_id`, only if that is the one."""
    with without_garbage_collection():
        began = take_back(log, shop, import_id)
        mappings, notes = SavedMappings(log, shop), []
        for replaced in began.mappings:
            try:
                if edited := mappings.put_back(replaced):
                    notes.append(f"{edited} has been edited since the import, so it stays as it is.")
            except OSError as error:
                notes.append(f"The import is taken back, but its mapping is not: {error}")
        totals, _ = survey(OrderHistory(log.events(shop)), recent=1)
    return UndoResult(shop=shop, **totals._asdict(), undone=listed(log, began), notes=notes)
