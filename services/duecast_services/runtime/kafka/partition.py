"""One partition in one stage: it shares its records out among its shops, which go on at their own pace."""

from collections.abc import Sequence
from math import inf
from time import monotonic

from duecast.storage.kafka_records import Record, shop_named
from duecast.storage.kafka_topics import Topics
from duecast.storage.kafka_transactions import ReadAhead
from duecast_services.runtime.kafka.checkpoint_topic import Saved, SavedIndex, SavedShop
from duecast_services.runtime.kafka.served_shop import ServedShop
from duecast_services.runtime.kafka.stages import Stage

_INDEX_RECORDS = 2_000
_INDEX_SECONDS = 120


class Partition:
    """A partition's shops, and how far it has been read.

    `read_until` is the offset of the next new record. Kafka has every output of those before `sent_until`.
    Without an index, the records before that are searched for shops while new ones are already served.
    """

    def __init__(self, stage: Stage, topics: Topics, number: int, sent_until: int, saved: Saved) -> None:
        self.number, self.sent_until = number, sent_until
        self.read_until = saved.index.offset if saved.index else sent_until
        self.moved_at = monotonic()
        self.unsearched = range(0 if saved.index else sent_until)
        self.read_ahead = ReadAhead(topics, number)
        self.shops: dict[str, ServedShop] = {}
        self._stage, self._topics, self._history_end = stage, topics, sent_until
        self._indexed_until, self._indexed_at = (self.read_until if saved.index else 0), -inf
        spans = saved.index.shops if saved.index else {}
        unlisted = (self.read_until if saved.index else 0), self.read_until
        for name in spans.keys() | saved.shops.keys():
            shop = self._add(name, *spans.get(name, unlisted), saved.shops.get(name))
            if not shop.queue.has_gap:
                shop.queue.end_page(0, self.read_until)

    def share_out(self, records: Sequence[Record], start: int, end: int) -> None:
        """Offer each shop its own among all the records from `start` up to `end`, new or old."""
        for record in records:
            if shop := self._shop_of(record):
                shop.queue.offer(record.offset, record, record.size, start)
        for shop in self.shops.values():
            shop.queue.end_page(start, end)
        if start <= self.unsearched.start < end:
            self.unsearched = range(end, self.unsearched.stop)
        if end > self.read_until:
            self.read_until, self.moved_at = end, monotonic()

    def share_out_ahead(self, records: Sequence[Record]) -> None:
        """Offer the records that `read_ahead` has found. Only a shop that has all before them takes them."""
        for record in records:
            if shop := self._shop_of(record):
                shop.queue.offer(record.offset, record, record.size, inf)

    def workable(self) -> list[ServedShop]:
        """The shops that have something to do now."""
        return [
            shop
            for shop in self.shops.values()
            if shop.busy and (shop.queue or not shop.restored or shop.queue.queued_until < self.read_until)
        ]

    def handled_until(self) -> int:
        """The offset before which every shop has handled its records."""
        return min([self.read_until, *(shop.queue.handled_until for shop in self._behind())])

    def note_sent(self) -> None:
        """Note that Kafka has the outputs of all that is handled, and forget names that are no shop's."""
        unsent = (max(shop.sent_until, shop.queue.handled_until) for shop in self._behind())
        self.sent_until = max(self.sent_until, min([self.read_until, *unsent]))
        if not self.unsearched:
            self.shops = {
                name: shop
                for name, shop in self.shops.items()
                if shop.has_state or shop.busy or shop.queue.end > self.read_until
            }

    def due_index(self, log: str, *, leaving: bool) -> SavedIndex | None:
        """The index, if it is time to save it."""
        new = self.read_until - self._indexed_until
        is_time = leaving or new >= _INDEX_RECORDS or monotonic() - self._indexed_at > _INDEX_SECONDS
        if self.unsearched or not new or not is_time:
            return None
        self._indexed_until, self._indexed_at = self.read_until, monotonic()
        spans = {name: (shop.first, shop.queue.end) for name, shop in self.shops.items()}
        return SavedIndex(log, self.read_until, spans)

    def _behind(self) -> list[ServedShop]:
        return [shop for shop in self.shops.values() if not shop.queue.idle]

    def _shop_of(self, record: Record) -> ServedShop | None:
        """A record's shop. None for an old record whose name has been forgotten."""
        name = shop_named(record) if self._stage.reads == "events" else record.keyed_shop
        if name in self.shops:
            return self.shops[name]
        if self.unsearched:
            return self._add(name, self.unsearched.start, self.unsearched.stop, None)
        if record.offset >= self.read_until:
            return self._add(name, record.offset, record.offset, None)
        return None

    def _add(self, name: str, first: int, end: int, saved: SavedShop | None) -> ServedShop:
        self.shops[name] = ServedShop(name, self._stage, self._topics, first, end, self._history_end, saved)
        return self.shops[name]
