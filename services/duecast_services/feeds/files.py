"""`duecast import`: reads files, and stores all that is new in them or nothing."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from duecast.errors import DuecastError
from duecast.importing import Mapping
from duecast.importing.export import uncollected
from duecast.orders.events import check_shop_name
from duecast.storage.messages import Message
from duecast_services.feeds.shop_log import ShopLog
from duecast_services.runtime import logs
from duecast_services.runtime.embedded.folder import LOG_FILE


def import_files(
    paths: Sequence[Path],
    data: Path | None,
    shop: str | None,
    timezone: str | None,
    given: Mapping,
    *,
    dry_run: bool = False,
    tick: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """The command's answer. In a dry run a refusal is part of it, as `problem`, with the columns found."""
    with ExitStack() as stack, uncollected():
        exists = logs.on_kafka(data) or ((data or logs.DEFAULT_FOLDER) / LOG_FILE).exists()
        log = stack.enter_context(logs.open_log(data)) if exists else None
        target = ShopLog(log, check_shop_name(shop or "default"), timezone)
        answer = {"shop": target.shop, "timezone": target.timezone, "timezone_assumed": target.assumes_utc}
        importer = target.importer(given, lambda share: tick(0.6 * share))
        try:
            for path in paths:
                importer.add_file(path)
            importer.check_not_empty()
            export = importer.finish()
        except DuecastError as error:
            if not dry_run:
                raise
            return answer | {"problem": str(error), "mappings": _shown(importer.mappings, None)}
        target.history.drop_experience()
        totals, orders = target.survey(export)
        answer |= totals._asdict()
        tick(0.75)
        news = bool(export.events) or target.configured is None
        first: list[Message] = []
        if news and target.derivable and not dry_run:
            first.append(derived := target.derive_shop(orders))
            if not derived.definition.calendars:
                export.report.note(
                    "The history shows no shifts, so quotes take the shop to work day and night."
                    " If it does not, correct the shop file that `duecast calibrate` writes."
                )
        del orders
        tick(0.8)
        saved = None
        if not dry_run:
            target.log = log or stack.enter_context(logs.open_log(data, create=True))
            target.store(export, first)
            try:
                target.save_mappings(export)
                saved = target.mapping_path
            except OSError as error:
                export.report.note(f"The events are stored, but the mapping could not be saved: {error}")
        return answer | {
            "new_events": len(export.events),
            "calibrated": bool(first),
            "mappings": _shown(export.mappings, saved),
            "report": export.report,
        }


def _shown(mappings: dict[str, Mapping], path: Callable[[Mapping], Path] | None) -> list[dict[str, Any]]:
    return [{"file": file, "saved": path and str(path(m))} | asdict(m) for file, m in mappings.items()]
