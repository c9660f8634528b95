"""The durable log in one SQLite file. Any number of threads and processes may share it."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from heapq import merge
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.storage.messages import Message, Observed, Outlook, Scored, Stream, decode, encode, stream_of

_FORMAT = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS log (
    seq INTEGER PRIMARY KEY, shop TEXT NOT NULL, stream TEXT NOT NULL, id TEXT NOT NULL,
    type TEXT NOT NULL, order_name TEXT, body BLOB NOT NULL, UNIQUE (shop, stream, id));
CREATE INDEX IF NOT EXISTS by_order ON log (shop, order_name) WHERE order_name IS NOT NULL;
CREATE INDEX IF NOT EXISTS by_type ON log (shop, type);
CREATE TABLE IF NOT EXISTS slots (name TEXT PRIMARY KEY, body BLOB NOT NULL);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""
PAGE = 2_000
ALL = -1  # As a `limit`.


class StorageError(DuecastError):
    """The log cannot be read or written just now. What it held before is intact."""


class Entry(NamedTuple):
    """A message with its sequence number in the log."""

    seq: int
    message: Message


class TakenBack(NamedTuple):
    """A shop's events that were taken back with an import. The log keeps them."""

    spans: list[range]  # The sequence numbers within each of those imports.
    also: set[str]  # The ids of the events that came of them.

    def covers(self, seq: int, id: str) -> bool:
        """Whether the event with this sequence number and id is one of them."""
        return id in self.also or (id.startswith(ev.IMPORTED_ID) and any(seq in span for span in self.spans))


class _Named(msgspec.Struct):
    """The fields of an order's entry that it is searched by. They are read far sooner than all of it."""

    part: str | None = None
    customer: str | None = None


_NAMED = msgspec.json.Decoder(_Named)


class SqliteLog:
    """Events, decisions and dead letters in the order of their arrival; of two with one id, the first.

    `events`, `about` and `configured` leave out what was taken back with an import; the other readers do not.
    Beside the log are slots: named values that are overwritten, and can be rebuilt from the log.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._idle: list[sqlite3.Connection] = []
        self._writing = threading.Lock()  # SQLite's own lock is polled, which would cost milliseconds.
        self._grown = threading.Condition()
        with self._connection() as db:
            found = db.execute("PRAGMA user_version").fetchone()[0]
            if found > _FORMAT:
                raise StorageError(
                    f"{path} has format {found}, from a later Duecast; this one reads {_FORMAT}"
                )
            if found == 0:
                db.execute("PRAGMA journal_mode = WAL")
                db.executescript(_SCHEMA)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def append(self, messages: Iterable[Message]) -> int:
        """Store all of the messages or none, durably, and return how many were new."""
        return self.store(messages, {})

    def store(self, messages: Iterable[Message], slots: Mapping[str, bytes]) -> int:
        """Append, and fill slots, in one transaction."""
        latest = dict(slots)

        def rows() -> Iterator[tuple[Any, ...]]:
            for message in messages:
                if isinstance(message, Outlook):
                    latest[f"outlook/{message.shop}"] = encode(message)
                    continue
                yield row_of(message)

        with self._writing, self._connection() as db:
            db.execute("BEGIN IMMEDIATE")
            new = db.executemany("INSERT OR IGNORE INTO log VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows()).rowcount
            db.executemany("INSERT OR REPLACE INTO slots VALUES (?, ?)", latest.items())
            db.execute("COMMIT")
        with self._grown:
            self._grown.notify_all()
        return new

    def head(self) -> int:
        """The sequence number of the last entry."""
        return int(self._rows("SELECT coalesce(max(seq), 0) FROM log")[0][0])

    def wait(self, after: int, seconds: float) -> None:
        """Return once the log has grown past `after`, or sooner: it is not told of other processes."""
        with self._grown:
            if self.head() <= after:
                self._grown.wait(min(seconds, 0.1))

    def read(
        self, streams: Sequence[Stream], *, shop: str | None = None, after: int = 0, limit: int = PAGE
    ) -> list[Entry]:
        """The next entries of these streams."""
        return self._entries(
            f"NOT INDEXED WHERE seq > ? AND stream IN ({_marks(streams)}) AND shop = coalesce(?, shop)"
            " ORDER BY seq LIMIT ?",
            (after, *streams, shop, limit),
        )

    def events(self, shop: str, after: int = 0, before: int | None = None) -> Iterator[ev.ShopEvent]:
        """A shop's events that still stand, between these sequence numbers, a page at a time."""
        taken_back = self.taken_back(shop)
        query = (
            "SELECT seq, id, body FROM log NOT INDEXED WHERE seq > ? AND seq < ? AND stream = 'events'"
            " AND shop = ? ORDER BY seq LIMIT ?"
        )
        while page := self._rows(query, (after, before or 2**62, shop, PAGE)):
            after = page[-1][0]
            if taken_back.spans:
                page = [row for row in page if not taken_back.covers(row[0], row[1])]
            yield from (decode(body) for _, _, body in page)  # type: ignore[misc]

    def taken_back(self, shop: str) -> TakenBack:
        """Which of a shop's events no longer stand."""
        found = TakenBack([], set())
        for seq, undone in self.of_type(shop, "import.undone", limit=ALL):
            assert isinstance(undone, ev.ImportUndone)
            began = self.seq_of(shop, undone.import_id)
            if began is None:
                continue
            ended = self.seq_of(shop, ev.ended_id(undone.import_id))
            if ended is None:  # The import was cut off.
                following = self.of_type(shop, "import.began", after=began, limit=1)
                ended = min([seq, *(entry.seq for entry in following)])
            found.spans.append(range(began, ended))
            found.also.update(undone.also)
        return found

    def imported_ids_taken_back(self, shop: str) -> set[str]:
        """The ids that imports used before they were taken back. No other event can have them."""
        query = "SELECT id FROM log NOT INDEXED WHERE seq > ? AND seq < ? AND shop = ? AND stream = 'events'"
        spans = self.taken_back(shop).spans
        ids = (id for span in spans for (id,) in self._rows(query, (span.start, span.stop, shop)))
        return {id for id in ids if id.startswith(ev.IMPORTED_ID)}

    def imported_arrivals(self, shop: str, after: int, *, quoted_too: bool) -> list[str]:
        """The ids of the imported arrivals after this place that still stand, without their corrections."""
        query = (
            "SELECT seq, id FROM log INDEXED BY by_type WHERE shop = ? AND type = 'order.arrived' AND seq > ?"
            " AND id GLOB ? AND (? OR instr(body, ?)) AND NOT instr(body, ?) ORDER BY seq"
        )
        values = shop, after, f"{ev.IMPORTED_ID}*", quoted_too, b'"quote":false', b'"replaces":'
        found, taken_back = self._rows(query, values), self.taken_back(shop)
        return [id for seq, id in found if not taken_back.covers(seq, id)]

    def seq_of(self, shop: str, id: str) -> int | None:
        """The sequence number of the event with this id, if there is one."""
        found = self._rows("SELECT seq FROM log WHERE shop = ? AND stream = 'events' AND id = ?", (shop, id))
        return int(found[0][0]) if found else None

    def before_latest(self, shop: str, count: int) -> int:
        """The `after` from which `events` gives the shop's last `count`."""
        taken_back = self.taken_back(shop)
        query = "SELECT seq, id FROM log NOT INDEXED WHERE shop = ? AND stream = 'events' ORDER BY seq DESC"
        with self._connection() as db, closing(db.execute(query, (shop,))) as rows:
            standing = (seq for seq, id in rows if not taken_back.covers(seq, id))
            return int(next(islice(standing, count, None), 0))

    def of_type(
        self, shop: str, kind: str, *, after: int = 0, limit: int = PAGE, newest: bool = False
    ) -> list[Entry]:
        """Entries of one type, such as "model.published", from the oldest or from the newest."""
        clause = "INDEXED BY by_type WHERE shop = ? AND type = ? AND seq > ? ORDER BY seq"
        return self._entries(f"{clause} {'DESC' if newest else 'ASC'} LIMIT ?", (shop, kind, after, limit))

    def configured(self, shop: str) -> ev.ShopConfigured | None:
        """The shop's latest definition."""
        gone = self.taken_back(shop).also
        newest = self.of_type(shop, "shop.configured", limit=8 + len(gone), newest=True)
        definitions = (message for _, message in newest if isinstance(message, ev.ShopConfigured))
        standing = (event for event in definitions if event.id not in gone)
        return max(standing, key=lambda event: event.time, default=None)

    def find(self, shop: str, stream: Stream, id: str) -> Message | None:
        """The message with this id, if the stream has one."""
        found = self._entries("WHERE shop = ? AND stream = ? AND id = ?", (shop, stream, id))
        return found[0].message if found else None

    def about(self, shop: str, order: str) -> list[Message]:
        """An order's events that still stand, and its decisions but for the answers to those that do not."""
        return [message for _, message in self.about_orders(shop, [order])]

    def about_orders(self, shop: str, orders: Sequence[str], kinds: Sequence[str] = ()) -> list[Entry]:
        """The same for each of these orders in turn, and with `kinds` only the entries of those types."""
        of_kinds = f"AND type IN ({_marks(kinds)})" if kinds else ""
        clause = f"INDEXED BY by_order WHERE shop = ? AND order_name = ? {of_kinds} ORDER BY seq"
        found = [entry for order in orders for entry in self._entries(clause, (shop, order, *kinds))]
        taken_back = self.taken_back(shop)
        gone = {
            message.id
            for seq, message in found
            if isinstance(message, ev.OrderEvent) and taken_back.covers(seq, message.id)
        }
        return [entry for entry in found if getattr(entry.message, "id", None) not in gone]

    def newest_orders(self, shop: str) -> Iterator[tuple[str, str | None, str | None]]:
        """The order, part and customer of each arrival and request for an offer, the last stored first."""

        def of_type(kind: str) -> Iterator[tuple[Any, ...]]:
            query = (
                "SELECT seq, order_name, body FROM log INDEXED BY by_type"
                " WHERE shop = ? AND type = ? AND seq < ? ORDER BY seq DESC LIMIT ?"
            )
            before = 2**62
            while page := self._rows(query, (shop, kind, before, PAGE)):
                before = page[-1][0]
                yield from page

        for _, order, body in merge(of_type("order.arrived"), of_type("offer.requested"), reverse=True):
            named = _NAMED.decode(body)
            yield order, named.part, named.customer

    def shops(self) -> list[str]:
        """The shops that have events."""
        names: list[str] = []
        query = "SELECT shop FROM log WHERE shop > ? ORDER BY shop LIMIT 1"
        while found := self._rows(query, (names[-1] if names else "",)):
            names.append(found[0][0])
        has_events = "SELECT 1 FROM log WHERE shop = ? AND stream = 'events' LIMIT 1"
        return [name for name in names if self._rows(has_events, (name,))]

    def outlook(self, shop: str) -> Outlook | None:
        """The shop's latest outlook, if one was made."""
        saved = self.slot(f"outlook/{shop}")
        message = decode(saved) if saved else None
        return message if isinstance(message, Outlook) else None

    def slot(self, name: str) -> bytes | None:
        """A slot's value, or None if it was never filled."""
        found = self._rows("SELECT body FROM slots WHERE name = ?", (name,))
        return found[0][0] if found else None

    def delete_shop(self, shop: str) -> None:
        """Delete a shop's entries, and each slot that may hold something of them. Then give the space back.

        No reader may be at work on the log meanwhile.
        """
        others = set(self.shops()) - {shop}
        with self._writing, self._connection() as db:
            db.execute("BEGIN IMMEDIATE")
            (head,) = db.execute("SELECT max(seq) FROM log").fetchone()
            db.execute("DELETE FROM log WHERE shop = ?", (shop,))
            # An entry of no stream keeps the last number in use, so that a client's cursor skips nothing new.
            db.execute("INSERT OR IGNORE INTO log VALUES (?, ?, '', '', '', NULL, '')", (head, shop))
            for (name,) in db.execute("SELECT name FROM slots").fetchall():
                owners = set(name.split("/")[1:])  # A shop's own slots are named like "outlook/SHOP".
                if shop in owners or not owners & others:
                    db.execute("DELETE FROM slots WHERE name = ?", (name,))
            db.execute("COMMIT")
            db.execute("VACUUM")
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def backup(self, target: Path) -> None:
        """Write a consistent copy, also while others write."""
        with self._connection() as db, closing(sqlite3.connect(target)) as copy:
            db.backup(copy)

    def _entries(self, clause: str, values: Sequence[object]) -> list[Entry]:
        return [
            Entry(seq, decode(body))
            for seq, body in self._rows(f"SELECT seq, body FROM log {clause}", values)
        ]

    def _rows(self, query: str, values: Sequence[object] = ()) -> list[Any]:
        with self._connection() as db:
            return db.execute(query, values).fetchall()

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """Lend a connection from the pool. After a failure it is closed, and not returned."""
        db = None
        try:
            try:
                db = self._idle.pop()
            except IndexError:
                db = sqlite3.connect(self.path, timeout=120, isolation_level=None, check_same_thread=False)
                db.execute("PRAGMA synchronous = FULL")
                db.execute("PRAGMA journal_size_limit = 67108864")
            yield db
        except BaseException as error:
            if db:
                db.close()  # Rolls back.
            if isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.ProgrammingError):
                raise StorageError(f"{self.path}: {error}; what was stored before is kept") from None
            raise
        self._idle.append(db)


def row_of(message: Message) -> tuple[Any, ...]:
    """A message as the columns of the log's table, but for the sequence number."""
    assert not isinstance(message, Observed | Scored)
    kind, order = message.__struct_config__.tag, getattr(message, "order", None)
    return message.shop, stream_of(message), message.id, kind, order, encode(message)


def _marks(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))
