"""Reads the events topic past a MES's open transaction, which would hold up every shop on its partition."""

from collections import deque
from typing import NamedTuple

from duecast.storage.kafka_records import Record, shop_named
from duecast.storage.kafka_topics import Topics

_HELD_BYTES = 32 * 2**20


class _Transaction:
    """A producer's transaction. `committed` is None while it is open."""

    def __init__(self, committed: bool | None = None) -> None:
        self.committed = committed


class _Held(NamedTuple):
    record: Record
    transaction: _Transaction


_NO_TRANSACTION = _Transaction(committed=True)


class ReadAhead:
    """One partition's committed events that Kafka hides behind an open transaction.

    Each shop's come in their order, so a shop with an event in that transaction waits for it, and no other
    does. An ordinary reader brings the same records again once the transaction has ended.
    """

    def __init__(self, topics: Topics, partition: int) -> None:
        self._topics, self._partition = topics, partition
        self._offset = self._held_bytes = 0
        self._open: dict[int | None, _Transaction] = {}  # By producer.
        self._held: dict[str, deque[_Held]] = {}  # By shop.
        self._free: list[Record] = []  # Kept here, so that a failure to fetch loses none.

    def read(self, start: int, end: int) -> list[Record]:
        """The events before `end` that are newly free. The caller has all those before `start`."""
        if start >= self._offset:
            self._offset, self._held_bytes, self._open, self._held = start, 0, {}, {}
        while self._offset < end and self._held_bytes < _HELD_BYTES:
            for batch in self._topics.batches("events", self._partition, self._offset):
                if batch.commits is not None:
                    self._open.pop(batch.producer, _Transaction()).committed = batch.commits
                for record in batch.records:
                    self._hold(record, batch.producer)
                self._offset = batch.end
            self._free += self._release()
        free, self._free = self._free, []
        return free

    def _hold(self, record: Record, producer: int | None) -> None:
        transaction = _NO_TRANSACTION if producer is None else self._open.setdefault(producer, _Transaction())
        self._held.setdefault(shop_named(record), deque()).append(_Held(record, transaction))
        self._held_bytes += record.size

    def _release(self) -> list[Record]:
        """Take out each shop's records up to its first in an open transaction; give the committed ones."""
        free = []
        for held in self._held.values():
            while held and held[0].transaction.committed is not None:
                record, transaction = held.popleft()
                self._held_bytes -= record.size
                if transaction.committed:
                    free.append(record)
        self._held = {shop: held for shop, held in self._held.items() if held}
        return free
