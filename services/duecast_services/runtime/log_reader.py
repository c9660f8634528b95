"""Feeds a service from the log, one instance per shop, and checkpoints it so that a restart is quick."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Generic, TypeVar

from duecast.storage.messages import Message, Stream
from duecast.storage.sqlite_log import SqliteLog, StorageError
from duecast_services.runtime import metrics
from duecast_services.runtime.checkpoint_slots import CheckpointSlots
from duecast_services.runtime.checkpointed import Checkpointed
from duecast_services.runtime.service import Service
from duecast_services.runtime.shop_queue import ShopQueue

S = TypeVar("S", bound=Service)
Send = Callable[[Sequence[Message]], object]

logger = logging.getLogger(__name__)

# Raise it when a service's checkpoint changes shape: older ones are then rebuilt from the log.
CHECKPOINT_FORMAT = 2
_FAR_BEHIND = 5_000
_PAGE = 2_000
_ENTRY_BYTES = 500  # Typical, so that a shop's queue holds about a page.
_TURN_ENTRIES = 200
_TURN_SECONDS = 0.02  # An answer does not wait for slow messages behind it.
_TICK_SECONDS = 0.25


class LogReader(Generic[S]):
    """Reads streams of the log into one service per shop, and appends what the services return.

    The shops take turns. Outputs are stored before any checkpoint that covers their inputs, so a crash
    loses nothing. `send` stores them, where that is not the log's own `append`.
    """

    def __init__(
        self,
        log: SqliteLog,
        name: str,
        streams: Sequence[Stream],
        make: Callable[[str], S],
        send: Send | None = None,
    ) -> None:
        self.name = name
        self.trouble: str | None = None
        self._log, self._streams, self._make, self._send = log, streams, make, send or log.append
        self._slots = CheckpointSlots(log, name)
        self._history_end = log.head() + 1
        self._read_until, ends = self._slots.index()
        self._queues = {shop: ShopQueue[Message](0, end) for shop, end in ends.items()}
        self._restored: dict[str, Checkpointed[S]] = {}
        self._asked_for: set[str] = set()
        self._outbox: list[Message] = []
        self._moved = threading.Condition(threading.RLock())

    def step(self) -> bool:
        """Read on in the log, and give the next shop its turn. False means that there was nothing to do."""
        self._flush()
        more = self._read_on()
        busy = [shop for shop, queue in self._queues.items() if not queue.idle]
        if busy:
            shop = min(busy, key=self._rank)
            self._take_turn(shop)
            self._flush()
            self._save([shop])
        metrics.LAG.labels(self.name).set(self._behind())
        return more or bool(busy)

    def catch_up(self, report: Callable[[float, float], None] = lambda done, total: None) -> None:
        """Handle all that the log holds, for a caller that runs no thread."""
        total = 0
        while self.step():
            behind = self._behind()
            total = max(total, behind)
            report(total - behind, total)

    def run(self, stop: threading.Event) -> None:
        """Handle messages as they come until `stop` is set, waiting out any failure of the storage."""
        ticked = 0.0
        while not stop.is_set():
            try:
                busy = self.step()
                if monotonic() - ticked > _TICK_SECONDS:
                    self._tick()
                    ticked = monotonic()
                elif not busy:
                    self._log.wait(self._read_until - 1, _TICK_SECONDS)
                self._report(None)
            except StorageError as error:
                self._report(str(error))
                stop.wait(1)
        if self.trouble is None:
            self.checkpoint()

    @contextmanager
    def shop(self, name: str, timeout: float = 10) -> Iterator[S | None]:
        """One shop's service, held still, once it has seen what the log holds now. None for an unknown one.

        After `timeout` it is given as it is, unless it has not even reached the state before this start.
        """
        end = self._log.head() + 1
        with self._moved:
            if name in self._queues:
                self._asked_for.add(name)
            self._moved.wait_for(lambda: self._has_seen(name, end) or self.trouble, timeout)
            if not self._has_seen(name, self._history_end):
                raise StorageError(self.trouble or f"shop {name!r} is still being read from the log")
            yield self._restored[name].service if name in self._restored else None

    @contextmanager
    def current(self, timeout: float = 10) -> Iterator[dict[str, S]]:
        """The services by shop, held still, once they have seen what the log holds now."""
        end = self._log.head() + 1
        with self._moved:
            self._moved.wait_for(lambda: self.handled_until() >= end or self.trouble, timeout)
            yield {shop: restored.service for shop, restored in self._restored.items()}

    def known_shops(self, timeout: float) -> list[str] | None:
        """The shops of all that the log holds now. None if the reader has not looked that far in time."""
        end = self._log.head() + 1
        with self._moved:
            return (
                list(self._queues) if self._moved.wait_for(lambda: self._read_until >= end, timeout) else None
            )

    def is_settled(self, shop: str) -> bool:
        """Whether all of a shop's entries are handled, and their outputs stored. Ask within `shop`."""
        if self._outbox or not self._queues[shop].idle:
            return False
        return not self._log.read(self._streams, shop=shop, after=self._read_until - 1, limit=1)

    def unready(self) -> str | None:
        """Why this reader is not ready, or None if it is. Once started, no one shop's backlog is a reason."""
        if self.trouble:
            return self.trouble
        behind = self._history_end - self.handled_until()
        if behind <= _FAR_BEHIND:
            return None
        shops = list(self._queues)
        ready = sum(self._has_seen(shop, self._history_end) for shop in shops)
        return f"{self.name} is {behind:,} entries behind, and serves {ready} of {len(shops)} shops"

    def checkpoint(self) -> None:
        """Save every shop's service that has changed."""
        self._flush()
        self._save(list(self._restored), leaving=True)

    def _read_on(self) -> bool:
        """Share the log's next page out among the shops' queues. False if there was none."""
        start, end = self._read_until, self._log.head() + 1
        if start >= end:
            return False
        entries = self._log.read(self._streams, after=start - 1, limit=_PAGE)
        last = entries[-1].seq + 1 if entries else 0
        reached = last if len(entries) == _PAGE else max(last, end)
        with self._moved:
            for seq, message in entries:
                if message.shop not in self._queues:
                    self._queues[message.shop] = ShopQueue(seq, seq)
                self._queues[message.shop].offer(seq, message, _ENTRY_BYTES, start)
            self._read_until = reached
            self._moved.notify_all()
        return True

    def _rank(self, shop: str) -> tuple[bool, float]:
        """Shops with news or with someone waiting come first, and of those the one served longest ago."""
        queue = self._queues[shop]
        return queue.end <= self._history_end and shop not in self._asked_for, queue.served_at

    def _take_turn(self, shop: str) -> None:
        queue = self._queues[shop]
        restored = self._restored.get(shop) or self._restore(shop)
        if not queue and queue.has_gap:
            self._fill_gap(shop)
        until = monotonic() + _TURN_SECONDS
        with self._moved:
            for seq, message in queue.first(_TURN_ENTRIES):
                self._outbox += restored.take(seq, message)
                queue.drop(1)
                if monotonic() > until:
                    break
            queue.served_at = monotonic()
            self._moved.notify_all()

    def _restore(self, shop: str) -> Checkpointed[S]:
        saved, label = self._slots.checkpoint(shop), f"{self.name} of shop {shop}"
        restored = Checkpointed(label, lambda: self._make(shop), saved, CHECKPOINT_FORMAT, self._history_end)
        with self._moved:
            queue = self._queues[shop]
            if restored.start > queue.handled_until:
                queue.rewind(restored.start)
            self._restored[shop] = restored
        return restored

    def _fill_gap(self, shop: str) -> None:
        """Read the entries that a shop's queue has passed over."""
        queue, end = self._queues[shop], self._read_until
        start = queue.queued_until
        entries = self._log.read(self._streams, shop=shop, after=start - 1, limit=_PAGE)
        with self._moved:
            for seq, message in entries:
                queue.offer(seq, message, _ENTRY_BYTES, start)
            if len(entries) < _PAGE:
                queue.end_page(start, end)

    def _tick(self) -> None:
        """Let each shop that is up to date do its work by the clock, and save those that are due."""
        if self._read_until < self._history_end:
            return
        for shop, restored in self._restored.items():
            queue = self._queues[shop]
            if not queue.has_gap and len(queue) < _TURN_ENTRIES:
                with self._moved:
                    self._outbox += restored.service.tick()
        self._flush()
        self._save([shop for shop in self._restored if self._is_due(shop)][:1])

    def _is_due(self, shop: str, *, leaving: bool = False) -> bool:
        queue = self._queues[shop]
        end = queue.end if self._read_until >= self._history_end else self._history_end
        return self._restored[shop].is_due(queue.handled_until, end, leaving=leaving)

    def _save(self, shops: Sequence[str], *, leaving: bool = False) -> None:
        """Store the checkpoints that are due of these shops."""
        due = [shop for shop in shops if self._is_due(shop, leaving=leaving)]
        if not due:
            return
        with self._moved:
            made = {shop: self._restored[shop].checkpoint(self._queues[shop].handled_until) for shop in due}
        self._slots.store(made, self._read_until, {shop: queue.end for shop, queue in self._queues.items()})

    def _has_seen(self, shop: str, end: int) -> bool:
        """Whether a shop's service has handled all of its entries before `end`."""
        queue = self._queues.get(shop)
        if self._read_until < end:
            return False
        return queue is None or queue.idle or queue.handled_until >= end

    def handled_until(self) -> int:
        """The place before which every shop's entries are handled."""
        with self._moved:
            busy = (queue.handled_until for queue in self._queues.values() if not queue.idle)
            return int(min(self._read_until, min(busy, default=inf)))

    def _behind(self) -> int:
        return max(0, self._log.head() + 1 - self.handled_until())

    def _flush(self) -> None:
        if self._outbox:
            self._send(self._outbox)
            self._outbox = []

    def _report(self, trouble: str | None) -> None:
        if trouble and trouble != self.trouble:
            logger.error("%s is waiting: %s", self.name, trouble)
        self.trouble = trouble
        metrics.READY.labels(self.name).set(trouble is None)
