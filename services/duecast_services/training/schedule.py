"""Refits each shop's models on a schedule, in a process of its own, and publishes the better ones."""

import logging
import threading
from time import time

from duecast.orders.events import ImportUndone, ModelPublished
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.runtime import metrics
from duecast_services.runtime.children import child
from duecast_services.training.child import events_of

logger = logging.getLogger(__name__)


def train_on_schedule(log: SqliteLog, every_seconds: float, stop: threading.Event) -> None:
    """Train each shop when it is due, until `stop` is set."""
    while not stop.wait(1):
        try:
            for shop in log.shops():
                if not stop.is_set() and _is_due(log, shop, every_seconds):
                    _train(log, shop, stop)
            metrics.READY.labels("training").set(1)
        except StorageError as error:
            metrics.READY.labels("training").set(0)
            logger.error("training is waiting: %s", error)
            stop.wait(30)


def _is_due(log: SqliteLog, shop: str, every_seconds: float) -> bool:
    """Whether a shop has never been trained, or was trained long enough ago and has worked since.

    It is due at once if its last training saw an import that has been taken back since.
    """
    last = log.slot(f"training/{shop}")
    if last is None:
        return bool(log.configured(shop) or log.of_type(shop, "operation.finished", limit=1))
    when, head = last.split()
    if _saw_what_is_undone(log, shop, int(head)):
        return bool(log.configured(shop))
    if time() - float(when) < every_seconds:
        return False
    return bool(log.of_type(shop, "operation.finished", after=int(head), limit=1))


def _undone_since(log: SqliteLog, shop: str, head: int) -> list[ImportUndone]:
    found = (entry.message for entry in log.of_type(shop, "import.undone", after=head))
    return [message for message in found if isinstance(message, ImportUndone)]


def _saw_what_is_undone(log: SqliteLog, shop: str, head: int) -> bool:
    began = (log.seq_of(shop, undone.import_id) for undone in _undone_since(log, shop, head))
    return any(seq is not None and seq <= head for seq in began)


def _train(log: SqliteLog, shop: str, stop: threading.Event) -> None:
    """Refit in a child process, publish the models that it returns, and note when."""
    head = log.head()
    with child("duecast_services.training.refit", str(log.path), shop, stop=stop) as process:
        for published in events_of(process):
            # After an undo, the model may have been fitted to what is taken back.
            if isinstance(published, ModelPublished) and not _undone_since(log, shop, head):
                log.append([published])
                logger.info("shop %s: published %s model %s", shop, published.forecaster, published.version)
        failed = process.wait()
    if stop.is_set():
        return
    metrics.TRAININGS.labels("failed" if failed else "ok").inc()
    if failed:
        logger.error("shop %s: training failed with status %s; the models in force stay", shop, failed)
    log.store((), {f"training/{shop}": f"{time()} {head}".encode()})
