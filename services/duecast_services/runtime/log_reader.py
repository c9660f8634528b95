"""Feeds a service from the log, one instance per shop, and checkpoints it so that a restart is quick."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Generic, TypeVar

import msgspec

from duecast.storage.messages import Message, Stream
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.runtime import metrics
from duecast_services.runtime.service import Service, deliver

S = TypeVar("S", bound=Service)

logger = logging.getLogger(__name__)

# Raise it when a service's checkpoint changes shape: older ones are then rebuilt from the log.
CHECKPOINT_FORMAT = 1
_CHECKPOINT_EVERY = 2_000
_FAR_BEHIND = 5_000
_BATCH = 200
_BATCH_SECONDS = 0.02  # An answer does not wait for slow messages behind it.
_TICK_SECONDS = 0.25


class LogReader(Generic[S]):
    """Reads streams of the log into one service per shop, and appends what the services return.

    Outputs are stored before any checkpoint that covers their inputs, so a crash loses nothing.
    """

    def __init__(
        self, log: SqliteLog, name: str, streams: Sequence[Stream], make: Callable[[str], S]
    ) -> None:
        self.name = name
        self.trouble: str | None = None
        self._log, self._streams, self._make = log, streams, make
        self._services: dict[str, S] = {}
        self._cursor = self._saved_at = 0
        self._saved: dict[str, bytes] = {}
        self._unsaved: set[str] = set()
        self._outbox: list[Message] = []
        self._moved = threading.Condition(threading.RLock())
        self._restore()

    def step(self) -> bool:
        """Handle the next few messages. False means that there were none."""
        self._flush()
        head = self._log.head()
        entries = []
        if head > self._cursor:
            entries = self._log.read(self._streams, after=self._cursor, limit=_BATCH)
        until = monotonic() + _BATCH_SECONDS
        with self._moved:
            for seq, message in entries:
                if message.shop not in self._services:
                    self._services[message.shop] = self._make(message.shop)
                self._outbox += deliver(self._services[message.shop], message)
                self._unsaved.add(message.shop)
                self._cursor = seq
                if self._outbox and monotonic() > until:
                    break
            else:
                if len(entries) < _BATCH:
                    self._cursor = max(self._cursor, head)
            self._moved.notify_all()
        self._flush()
        behind = max(0, head - self._cursor)
        metrics.LAG.labels(self.name).set(behind)
        # Far behind, checkpoints would take a good share of the time.
        if self._cursor - self._saved_at >= max(_CHECKPOINT_EVERY, behind // 10):
            self.checkpoint()
        return bool(entries)

    def catch_up(self, report: Callable[[float, float], None] = lambda done, total: None) -> None:
        """Handle all that the log holds, for a caller that runs no thread."""
        start = self._cursor
        while self.step():
            report(self._cursor - start, self._log.head() - start)

    def run(self, stop: threading.Event) -> None:
        """Handle messages as they come until `stop` is set, waiting out any failure of the storage."""
        ticked = 0.0
        while not stop.is_set():
            try:
                busy = self.step()
                if monotonic() - ticked > _TICK_SECONDS and self._behind() < _BATCH:
                    with self._moved:
                        for service in self._services.values():
                            self._outbox += service.tick()
                    ticked = monotonic()
                elif not busy:
                    self._log.wait(self._cursor, _TICK_SECONDS)
                self._flush()
                self._report(None)
            except StorageError as error:
                self._report(str(error))
                stop.wait(1)
        if self.trouble is None:
            self.checkpoint()

    @contextmanager
    def current(self, timeout: float = 10) -> Iterator[dict[str, S]]:
        """The services by shop, held still, once they have seen what the log holds now."""
        head = self._log.head()
        with self._moved:
            self._moved.wait_for(lambda: self._cursor >= head or self.trouble, timeout)
            yield self._services

    def unready(self) -> str | None:
        """Why this reader is not ready, or None if it is."""
        behind = self._behind()
        if self.trouble:
            return self.trouble
        return f"{self.name} is {behind:,} entries behind" if behind > _FAR_BEHIND else None

    def checkpoint(self) -> None:
        """Save every service, and the place in the log, to the slot with this reader's name."""
        self._flush()
        with self._moved:
            self._saved |= {shop: self._services[shop].save() for shop in self._unsaved}
            self._unsaved.clear()
        # One value, so that it is whole even where two processes follow the log under one name.
        self._log.store(
            (), {self.name: msgspec.msgpack.encode((CHECKPOINT_FORMAT, self._cursor, self._saved))}
        )
        self._saved_at = self._cursor

    def _behind(self) -> int:
        return self._log.head() - self._cursor

    def _restore(self) -> None:
        """Go on from the checkpoint, if there is one that can be used."""
        saved = self._log.slot(self.name)
        if saved is None:
            return
        try:
            found, cursor, shops = msgspec.msgpack.decode(saved)
            if found != CHECKPOINT_FORMAT:
                raise ValueError(f"it has format {found}")
            services = {shop: self._make(shop) for shop in shops}
            for shop, service in services.items():
                service.load(shops[shop])
        except Exception as error:
            logger.warning("%s cannot use its checkpoint (%s), so it rebuilds from the log", self.name, error)
            return
        self._services, self._saved = services, shops
        self._cursor = self._saved_at = cursor

    def _flush(self) -> None:
        if self._outbox:
            self._log.append(self._outbox)
            self._outbox = []

    def _report(self, trouble: str | None) -> None:
        if trouble and trouble != self.trouble:
            logger.error("%s is waiting: %s", self.name, trouble)
        self.trouble = trouble
        metrics.READY.labels(self.name).set(trouble is None)
