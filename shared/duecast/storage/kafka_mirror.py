"""The SQLite file that mirrors Kafka's topics: which records it holds, and how they become entries."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.time_rule import unstamped
from duecast.storage.kafka_records import Record, id_taken, read_own, read_raw_event, shop_named
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import DeadLetter, Message, Stream
from duecast.storage.sqlite_log import PAGE, Entry, SqliteLog, StorageError, row_of

MIRRORED: tuple[Stream, ...] = ("events", "decisions", "dead_letters", "outlooks")  # Causes first.
LOGGED = MIRRORED[:3]  # Those that become entries. Of the outlooks only the latest counts.

OFFSETS_SLOT = "kafka-offsets/1"
_PAST_SLOT = "kafka-past/1"

Place = tuple[Stream, int]  # A partition of a topic.
Found = tuple[Stream, Record]

# Of two entries with one id the earlier holds. The last stays, though: its number must not be used again.
_INSERT_EARLIER = """
INSERT OR IGNORE INTO log VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (shop, stream, id) DO UPDATE
SET seq = excluded.seq, type = excluded.type, order_name = excluded.order_name, body = excluded.body
WHERE excluded.seq < seq AND seq < (SELECT max(seq) FROM log)
"""


class Past(Struct):
    """The records that a snapshot covers: all before `offsets`, and each shop's own before its offsets.

    A mirror that begins after them keeps the numbers up to `last_seq` free for them.
    """

    offsets: dict[Place, int]
    shops: dict[str, dict[Place, int]]
    read_until: dict[Place, int] = {}  # How far the mirror has since been given them.

    def ends(self) -> dict[Place, int]:
        """For each partition, the offset from which it covers no record."""
        ends = dict(self.offsets)
        for own in self.shops.values():
            ends |= {place: max(offset, ends[place]) for place, offset in own.items()}
        return ends

    @property
    def last_seq(self) -> int:
        return sum(self.ends().values()) + 1

    def covers(self, stream: Stream, record: Record) -> bool:
        place = stream, record.partition
        if record.offset < self.offsets.get(place, 0):
            return True
        return record.offset < self.shops.get(shop_of(stream, record), {}).get(place, 0)


class Mirror(SqliteLog):
    """The records of some topics as a SQLite log; with `only`, just that shop's.

    `offsets` is, for each partition, the offset before which every record is stored or in the `past`.
    While it has yet to store a shop's past, any reading that would need that raises `StorageError`.
    """

    def __init__(self, path: Path, partitions: int, only: str | None) -> None:
        self._partitions, self._only = partitions, only
        super().__init__(path)
        self.offsets = msgspec.msgpack.decode(self.slot(OFFSETS_SLOT) or b"\x80", type=dict[Place, int])
        self._storing = threading.Condition()  # Held while records are stored, and told afterwards.
        self._shop_ends: dict[tuple[str, Place], int] = {}  # Where a shop is stored beyond `offsets`.
        saved = self.slot(_PAST_SLOT)
        self._note_past(msgspec.msgpack.decode(saved, type=Past) if saved else Past({}, {}))

    def stored_until(self, shop: str) -> dict[Place, int]:
        """The offsets before which all of this shop's records are stored, and from which none are."""
        partition, covered = partition_of(shop, self._partitions), self.past.shops.get(shop, {})
        with self._storing:
            return {
                place: max(offset, self._shop_ends.get((shop, place), 0), covered.get(place, 0))
                for place, offset in self.offsets.items()
                if place[1] == partition
            }

    def forget_before(self, seq: int) -> None:
        """Delete the entries before `seq`, but never the last: numbers must not be used again."""
        with self._writing:
            self._rows("DELETE FROM log WHERE seq < ?", (min(seq, self.head()),))

    def past_left(self) -> dict[Place, range]:
        """The offsets of the past that have yet to be stored."""
        done = self.past.read_until
        left = {place: range(done.get(place, 0), end) for place, end in self._past_ends.items()}
        return {place: offsets for place, offsets in left.items() if offsets}

    def read(
        self, streams: Sequence[Stream], *, shop: str | None = None, after: int = 0, limit: int = PAGE
    ) -> list[Entry]:
        self._require_past(shop, after)
        return super().read(streams, shop=shop, after=after, limit=limit)

    def of_type(
        self, shop: str, kind: str, *, after: int = 0, limit: int = PAGE, newest: bool = False
    ) -> list[Entry]:
        self._require_past(shop, after)  # Also for each reader that asks what was taken back.
        return super().of_type(shop, kind, after=after, limit=limit, newest=newest)

    def seq_of(self, shop: str, id: str) -> int | None:
        self._require_past(shop)
        return super().seq_of(shop, id)

    def find(self, shop: str, stream: Stream, id: str) -> Message | None:
        if stream == "events":  # An answer is looked for by the one who has just asked.
            self._require_past(shop)
        return super().find(shop, stream, id)

    def shops(self) -> list[str]:
        return sorted({*super().shops(), *(self.past.shops if self.past_left() else ())})

    def _require_past(self, shop: str | None, after: int = 0) -> None:
        if after >= self._past_seq:
            return
        lacking = {partition for _, partition in self.past_left()}
        if lacking and (shop is None or partition_of(shop, self._partitions) in lacking):
            raise StorageError("the shop's history is still being read from Kafka")

    def _begin_after(self, past: Past, slots: Mapping[str, bytes]) -> None:
        """Make this empty mirror begin after a snapshot, whose states are in `slots`."""
        encode = msgspec.msgpack.encode
        slots = {**slots, _PAST_SLOT: encode(past), OFFSETS_SLOT: encode(past.offsets)}
        self._insert([(past.last_seq, "", "", "", "", None, b"")], slots)  # An entry of no stream.
        self.offsets = dict(past.offsets)
        self._note_past(past)

    def _note_past(self, past: Past) -> None:
        self._past_ends, self._past_seq = past.ends(), past.last_seq if past.offsets else 0
        self.past = past

    def _store_records(self, found: Sequence[Found], offsets: dict[Place, int]) -> None:
        """Store new records, in one transaction with the offsets that the mirror has then reached."""
        new = [each for each in found if not self.past.covers(*each)] if self.past.offsets else found
        messages = [message for message in self._messages(new) if message]
        with self._storing:
            super().store(messages, {OFFSETS_SLOT: msgspec.msgpack.encode(offsets)})
            ends = dict(self._shop_ends)
            for stream, record in found:
                place = stream, record.partition
                if record.offset >= offsets[place]:
                    key = shop_of(stream, record), place
                    ends[key] = max(ends.get(key, 0), record.offset + 1)
            self.offsets = offsets
            self._shop_ends = {key: end for key, end in ends.items() if end > offsets[key[1]]}
            self._storing.notify_all()

    def _store_past(self, found: Sequence[Found], reached: Mapping[Place, int]) -> None:
        """Store the next records of the past, after which the reading has `reached` at least these offsets.

        An entry's number is the count of the offsets up to its record, so two processes give it the same.
        """
        done, covered, numbers = dict(self.past.read_until), [], []
        for stream, record in found:
            done[stream, record.partition] = record.offset + 1
            if self.past.covers(stream, record):
                covered.append((stream, record))
                numbers.append(sum(done.values()))
        past = msgspec.structs.replace(self.past, read_until=done | dict(reached))
        messages = self._messages(covered, before=self._past_seq)
        rows = [(seq, *row_of(message)) for seq, message in zip(numbers, messages, strict=True) if message]
        self._insert(rows, {_PAST_SLOT: msgspec.msgpack.encode(past)})
        self.past = past

    def _insert(self, rows: Sequence[tuple[object, ...]], slots: Mapping[str, bytes]) -> None:
        with self._writing, self._connection() as db:
            db.execute("BEGIN IMMEDIATE")
            db.executemany(_INSERT_EARLIER, rows)
            db.executemany("INSERT OR REPLACE INTO slots VALUES (?, ?)", slots.items())
            db.execute("COMMIT")

    def _messages(self, found: Sequence[Found], before: int = 2**62) -> list[Message | None]:
        """What to store for each record. An event whose id an entry `before` this number has is a letter."""
        messages = [self._message(stream, record) for stream, record in found]
        first = self._stored_events([each for each in messages if isinstance(each, ev.Event)], before)
        for n, (stream, _) in enumerate(found):
            event = messages[n]
            if stream == "events" and isinstance(event, ev.ShopEvent):
                holder = first.setdefault((event.shop, event.id), event)
                if holder is not event and unstamped(holder) != unstamped(event):
                    messages[n] = id_taken(event)
        return messages

    def _message(self, stream: Stream, record: Record) -> Message | None:
        """A record's message. None for another shop's, and for an event that is bad or misplaced."""
        if self._only is not None and shop_of(stream, record) != self._only:
            return None
        if stream != "events":
            return read_own(record, stream, "gateway")
        event = read_raw_event(record)
        if isinstance(event, DeadLetter) or partition_of(event.shop, self._partitions) != record.partition:
            return None  # Workload deals with those.
        return event

    def _stored_events(self, events: Sequence[ev.Event], before: int) -> dict[tuple[str, str], ev.Event]:
        """By shop and id, the stored events that have the id of one of these."""
        ids: dict[str, list[str]] = {}
        for event in events:
            ids.setdefault(event.shop, []).append(event.id)
        stored: dict[tuple[str, str], ev.Event] = {}
        for shop, own in ids.items():
            clause = (
                f"WHERE shop = ? AND stream = 'events' AND +seq < ? AND id IN ({','.join('?' * len(own))})"
            )
            for _, known in self._entries(clause, (shop, before, *own)):
                assert isinstance(known, ev.Event)
                stored[shop, known.id] = known
        return stored

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with super()._connection() as db:
            db.execute("PRAGMA synchronous = NORMAL")  # What a power cut takes is read from Kafka again.
            yield db


def shop_of(stream: Stream, record: Record) -> str:
    """A record's shop, found without checking the record."""
    return shop_named(record) if stream == "events" else record.keyed_shop


def time_then_cause(found: Found) -> tuple[int, int]:
    """The sort key of a record: its time, and within one millisecond, an event before its answer."""
    stream, record = found
    return record.milliseconds, MIRRORED.index(stream)
