"""Has each large import learned from while the services run, in a process of its own."""

import logging
import threading
from collections.abc import Callable
from time import monotonic

from duecast.orders.events import LearningBegan
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.runtime.children import child
from duecast_services.training.child import events_of
from duecast_services.training.history import begin_learning, import_under_way

logger = logging.getLogger(__name__)

_RETRY_SECONDS = 300


class Learner:
    """Watches a log for histories that have yet to be learned.

    `engine_ready` spares its child from compiling an engine that this process is compiling anyway.
    """

    def __init__(self, log: SqliteLog, engine_ready: Callable[[], bool] = lambda: True) -> None:
        self._log, self._engine_ready = log, engine_ready
        self._settled: dict[str, int] = {}  # By shop, the place up to which nothing is left to learn.
        self._not_before: dict[str, float] = {}  # By shop, after a failure.

    def run(self, stop: threading.Event) -> None:
        """Learn each history as it comes in, until `stop` is set."""
        while not stop.wait(0.5):
            try:
                for shop in self._log.shops() if self._engine_ready() else ():
                    if not stop.is_set() and monotonic() >= self._not_before.get(shop, 0):
                        self._look_at(shop, stop)
            except StorageError as error:
                logger.error("learning is waiting: %s", error)
                stop.wait(30)

    def _look_at(self, shop: str, stop: threading.Event) -> None:
        head = self._log.head()
        if self._has_news(shop, head):
            if import_under_way(self._log, shop):
                return
            if began := begin_learning(self._log, shop):
                self._learn(began, stop)
                return
        self._settled[shop] = head

    def _has_news(self, shop: str, head: int) -> bool:
        """Whether orders have been imported, or taken back, since the shop was settled."""
        log, after = self._log, self._settled.get(shop)
        if after is None:
            return True
        if after == head:
            return False
        undone = log.of_type(shop, "import.undone", after=after, limit=1)
        return bool(undone or log.imported_arrivals(shop, after, quoted_too=True))

    def _learn(self, began: LearningBegan, stop: threading.Event) -> None:
        shop, log = began.shop, self._log
        logger.info("shop %s: learning from the imported history", shop)
        with child("duecast_services.training.history", str(log.path), shop, began.id, stop=stop) as process:
            parts, failed = list(events_of(process)), process.wait()
        if not failed:
            log.append(parts)
            logger.info("shop %s: the history is learned", shop)
        elif not stop.is_set():
            self._not_before[shop] = monotonic() + _RETRY_SECONDS
            logger.error("shop %s: learning failed with status %s, and will be tried again", shop, failed)
