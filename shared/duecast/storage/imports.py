"""A shop's past imports, and taking the latest one back.

An import is the imported events between its `import.began` and its `import.ended`.
"""

from collections.abc import Iterator
from datetime import UTC, datetime

from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.restatement import Restatement, restated_id
from duecast.storage.sqlite_log import ALL, Entry, SqliteLog


class PastImport(Struct, kw_only=True):
    """An import as it is listed. It is not `whole` if it was cut off, which can happen only on Kafka."""

    id: str
    time: datetime
    files: tuple[str, ...]
    events: int
    whole: bool
    undone: datetime | None


class PastImports(Struct):
    """A shop's imports, newest first."""

    imports: list[PastImport]


def past_imports(log: SqliteLog, shop: str, limit: int = ALL) -> PastImports:
    """The imports that carry a boundary, those that were taken back included."""
    return PastImports([listed(log, began) for _, began in _beginnings(log, shop, limit)])


def standing_imports(log: SqliteLog, shop: str) -> list[str]:
    """The ids of the imports that have not been taken back, newest first."""
    undos = log.of_type(shop, "import.undone", limit=ALL)
    undone = {undo.import_id for _, undo in undos if isinstance(undo, ev.ImportUndone)}
    return [began.id for _, began in _beginnings(log, shop) if began.id not in undone]


def listed(log: SqliteLog, began: ev.ImportBegan) -> PastImport:
    """What has become of an import."""
    undone = log.find(began.shop, "events", _undone_id(began))
    return PastImport(
        id=began.id,
        time=began.time,
        files=began.files,
        events=began.events,
        whole=log.find(began.shop, "events", ev.ended_id(began.id)) is not None,
        undone=undone.time if isinstance(undone, ev.ImportUndone) else None,
    )


def take_back(log: SqliteLog, shop: str, import_id: str | None = None) -> ev.ImportBegan:
    """Take back the latest import that still stands, or else finish an undo that was cut off.

    With `import_id`, refuse unless that is the import.
    """
    unfinished = _unfinished_undo(log, shop)
    imports = _beginnings(log, shop)
    if unfinished:
        candidates = (found for found in imports if found[1].id == unfinished.import_id)
    else:
        candidates = (found for found in imports if not log.find(shop, "events", _undone_id(found[1])))
    seq, began = next(candidates, (0, None))
    if began is None:
        finish_undo(log, shop)
        raise DuecastError(
            f"shop {shop!r} has no import to take back. What Duecast 0.1.0 imported, and what"
            " `duecast feed sql` brought, carries no boundary and cannot be undone"
        )
    if import_id not in (None, began.id):
        raise DuecastError(
            f"only the latest import can be taken back, which is {began.id} ({', '.join(began.files)})"
        )
    if not unfinished:
        followed = (
            *_learning_since(log, shop, seq),
            *_links_to_import(log, shop, seq),
            *_reroutings(log, shop, seq),
        )
        now = datetime.now(UTC)
        log.append(
            [
                ev.ImportUndone(
                    v=1, id=_undone_id(began), shop=shop, time=now, import_id=began.id, also=followed
                )
            ]
        )
    finish_undo(log, shop)
    return began


def finish_undo(log: SqliteLog, shop: str) -> None:
    """Restate the history up to the latest `import.undone`, unless that is done."""
    if undone := _unfinished_undo(log, shop):
        standing = log.events(shop, before=log.seq_of(shop, undone.id))
        log.append(Restatement.of(standing).parts(undone))


def _unfinished_undo(log: SqliteLog, shop: str) -> ev.ImportUndone | None:
    for _, undone in log.of_type(shop, "import.undone", limit=1, newest=True):
        if isinstance(undone, ev.ImportUndone) and not log.find(
            shop, "events", restated_id(undone.import_id)
        ):
            return undone
    return None


def _beginnings(log: SqliteLog, shop: str, limit: int = ALL) -> Iterator[tuple[int, ev.ImportBegan]]:
    """Each import's first event with its place in the log, newest first."""
    for seq, began in log.of_type(shop, "import.began", limit=limit, newest=True):
        assert isinstance(began, ev.ImportBegan)
        yield seq, began


def _undone_id(began: ev.ImportBegan) -> str:
    """Two who take back the same import at once write the same event."""
    return f"{began.id}-undone"


def _all_after(log: SqliteLog, shop: str, kind: str, seq: int) -> Iterator[Entry]:
    while page := log.of_type(shop, kind, after=seq, limit=50):
        yield from page
        seq = page[-1].seq


def _learning_since(log: SqliteLog, shop: str, seq: int) -> Iterator[str]:
    """The ids of the definitions derived after this place, and of the learnings and refitted models since.

    A model that was loaded from a file stays, and so does a rollback to an earlier one.
    """
    for _, configured in _all_after(log, shop, "shop.configured", seq):
        if isinstance(configured, ev.ShopConfigured) and configured.source == "derived":
            yield configured.id
    for _, began in _all_after(log, shop, "learning.began", seq):  # Without it, its parts have no effect.
        assert isinstance(began, ev.LearningBegan)
        yield began.id
    new_models = set()
    for _, published in _all_after(log, shop, "model.published", seq):
        assert isinstance(published, ev.ModelPublished)
        model = published.forecaster, published.version
        refitted = not published.rollback and "real_orders" in published.model.get("about", ())
        if refitted or model in new_models:
            new_models.add(model)
            yield published.id


def _reroutings(log: SqliteLog, shop: str, seq: int) -> Iterator[str]:
    """The ids of the routings that planners gave to orders which came with the import at this place.

    A routing alone makes an order, so these would outlive the import.
    """
    for _, change in _all_after(log, shop, "order.changed", seq):
        if isinstance(change, ev.OrderChanged) and change.steps and change.id.startswith(ev.PLANNER_ID):
            entries = log.about_orders(shop, [change.order], ("order.arrived", "offer.requested"))
            if all(at > seq and getattr(entry, "id", "").startswith(ev.IMPORTED_ID) for at, entry in entries):
                yield change.id


def _links_to_import(log: SqliteLog, shop: str, seq: int) -> Iterator[str]:
    """The ids of the events that linked offers to orders of the import at this place.

    Without them, those offers carry their load again.
    """
    for _, link in _all_after(log, shop, "offer.linked", seq):
        assert isinstance(link, ev.OfferLinked)
        events = [event for event in log.about(shop, link.to) if isinstance(event, ev.OrderEvent)]
        arrivals = (event.id for event in events if isinstance(event, ev.OrderArrived))
        if all(id.startswith(ev.IMPORTED_ID) and (log.seq_of(shop, id) or 0) > seq for id in arrivals):
            yield link.id
            change = link.id.removesuffix("-0000")  # The events of one change have ids that begin alike.
            yield from (event.id for event in events if event.id.startswith(change))
