"""Imports files, for the command and the upload: it stores all that is new in them, or nothing."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from duecast.errors import DuecastError
from duecast.importing import Export, Mapping, QualityReport
from duecast.importing.changes import Changes, changes
from duecast.importing.export import without_garbage_collection
from duecast.importing.gaps import Gap, find_gaps
from duecast.importing.samples import SampleOrder, sample_orders
from duecast.importing.template import warn_of_samples
from duecast.orders.events import OrderEvent, check_shop_name
from duecast.orders.links import SuggestedLink
from duecast.orders.order import Order
from duecast.orders.totals import Totals
from duecast.storage.messages import Message
from duecast_services.feeds.shop_log import ShopLog
from duecast_services.runtime import logs
from duecast_services.runtime.embedded.folder import LOG_FILE

_CORRECT_IT = (
    "If that is wrong, correct it under Capacity, or in the shop file that `duecast calibrate` writes."
)
_NO_SHIFTS = f"The history shows no shifts, so quotes take the shop to work day and night. {_CORRECT_IT}"


class ImportRequest(Struct, frozen=True, kw_only=True):
    """Files to import, where to, and what the user has said about reading them."""

    paths: list[Path]
    data: Path | None  # The data folder. None means Kafka if that is set up, else the default folder.
    given: Mapping
    shop: str | None = None
    timezone: str | None = None
    dry_run: bool = False
    all_open_orders: bool = False  # The files list them all, so those that they lack are closed.
    newest: bool = False  # The files hold against what is stored, even where they look older.


class ImportAnswer(Struct):
    """What every answer to an import says. As JSON, its subclasses are those of the command and the route."""

    shop: str
    timezone: str
    timezone_assumed: bool


class ImportResult(ImportAnswer):
    """An import that was stored, or would be. The totals are the whole shop's, with the import."""

    orders: int
    open_orders: int
    work_centers: int
    mean_span_hours: float | None
    new_events: int
    calibrated: bool
    mappings: list[dict[str, Any]]
    report: QualityReport
    changes: Changes
    suggested_links: list[SuggestedLink]
    samples: list[SampleOrder]
    gaps: list[Gap]


class ImportRefusal(ImportAnswer):
    """Why a dry run's files cannot be imported, with their columns as far as they were found."""

    problem: str
    mappings: list[dict[str, Any]]


def import_files(
    request: ImportRequest, tick: Callable[[float], None] = lambda share: None
) -> ImportResult | ImportRefusal:
    """Store what is new in the files. A refusal is returned in a dry run, and raised otherwise.

    `tick` is called with the share of the work that is done.
    """
    data, shop = request.data, check_shop_name(request.shop or "default")
    with ExitStack() as stack, without_garbage_collection():
        exists = logs.on_kafka(data) or ((data or logs.DEFAULT_FOLDER) / LOG_FILE).exists()
        log = stack.enter_context(logs.open_log(data, shop)) if exists else None
        target = ShopLog(log, shop, request.timezone)
        target.undoable, target.reconciler.all_open = True, request.all_open_orders
        heading = target.shop, target.timezone, target.assumes_utc
        importer = target.importer(request.given, lambda share: tick(0.6 * share))
        try:
            importer.add_files(request.paths)
            importer.check_not_empty()
            export = importer.finish(newest=request.newest)
        except DuecastError as error:
            if not request.dry_run:
                raise
            return ImportRefusal(*heading, str(error), _shown(importer.mappings, None))
        target.reconciler.forget_past_operations()
        totals, orders = target.survey(export)
        effect, links = changes(target.reconciler, export.events, orders), target.suggested_links(export)
        samples, gaps = _preview(target, export, orders, totals)
        tick(0.75)
        definitions: list[Message] = []
        outdated = bool(export.events) or target.configured is None
        if outdated and target.derivable and not request.dry_run:
            definitions.append(_derive_shop(target, orders, export))
        del orders  # Storing needs the memory.
        tick(0.8)
        saved_at = None
        if not request.dry_run:
            target.log = log or stack.enter_context(logs.open_log(data, shop, create=True))
            target.store(export, definitions)
            try:
                target.save_mappings(export)
                saved_at = target.mapping_path
            except OSError as error:
                export.report.note(f"The events are stored, but the mapping could not be saved: {error}")
        return ImportResult(
            *heading,
            **totals._asdict(),
            new_events=len(export.events),
            calibrated=bool(definitions),
            mappings=_shown(export.mappings, saved_at),
            report=export.report,
            changes=effect,
            suggested_links=links,
            samples=samples,
            gaps=gaps,
        )


def _preview(
    target: ShopLog, export: Export, orders: list[Order], totals: Totals
) -> tuple[list[SampleOrder], list[Gap]]:
    """Samples of the orders that the export has news of, and what they lack."""
    names = {event.order for event in export.events if isinstance(event, OrderEvent)}
    warn_of_samples(names, export.report)
    own = [order for order in orders if order.name in names]
    fields = {field for mapping in export.mappings.values() for field in mapping.columns}
    return sample_orders(own, target.reconciler.zone), find_gaps(own, fields, totals)


def _derive_shop(target: ShopLog, orders: list[Order], export: Export) -> Message:
    """The shop's new definition. The report says where its shifts are only assumed."""
    findings = target.examine(orders, export.events)
    if not findings.shop.calendars:
        export.report.note(_NO_SHIFTS)
    for note in findings.notes:
        if "shifts" in note and "assumed" in note:
            export.report.note(f"{note} {_CORRECT_IT}")
    return target.defining(findings)


def _shown(mappings: dict[str, Mapping], saved_at: Callable[[Mapping], Path] | None) -> list[dict[str, Any]]:
    """Each file's mapping as the answer gives it, with the place where it was saved."""
    return [
        {"file": file, "saved": str(saved_at(mapping)) if saved_at else None} | asdict(mapping)
        for file, mapping in mappings.items()
    ]
