"""The durable log in one SQLite file. Any number of threads and processes may share it."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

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
_PAGE = 2_000


class StorageError(DuecastError):
    """The log cannot be read or written just now. What it held before is intact."""


class Entry(NamedTuple):
    """A message with its sequence number in the log."""

    seq: int
    message: Message


class SqliteLog:
    """Events, decisions and dead letters in the order of their arrival; of two with one id, the first.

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
                kind, order = message.__struct_config__.tag, getattr(message, "order", None)
                assert not isinstance(message, Observed | Scored)
                yield message.shop, stream_of(message), message.id, kind, order, encode(message)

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
        self, streams: Sequence[Stream], *, shop: str | None = None, after: int = 0, limit: int = _PAGE
    ) -> list[Entry]:
        """The next entries of these streams."""
        return self._entries(
            f"NOT INDEXED WHERE seq > ? AND stream IN ({_marks(streams)}) AND shop = coalesce(?, shop)"
            " ORDER BY seq LIMIT ?",
            (after, *streams, shop, limit),
        )

    def events(self, shop: str, after: int = 0) -> Iterator[ev.ShopEvent]:
        """A shop's events, a page at a time."""
        while page := self.read(["events"], shop=shop, after=after):
            yield from (entry.message for entry in page)  # type: ignore[misc]
            after = page[-1].seq

    def before_latest(self, shop: str, count: int) -> int:
        """The `after` from which `events` gives the shop's last `count`."""
        query = "SELECT seq FROM log NOT INDEXED WHERE shop = ? AND stream = 'events' ORDER BY seq DESC"
        found = self._rows(f"{query} LIMIT 1 OFFSET ?", (shop, count))
        return int(found[0][0]) if found else 0

    def of_type(
        self, shop: str, kind: str, *, after: int = 0, limit: int = _PAGE, newest: bool = False
    ) -> list[Entry]:
        """Entries of one type, such as "model.published", from the oldest or from the newest."""
        clause = "INDEXED BY by_type WHERE shop = ? AND type = ? AND seq > ? ORDER BY seq"
        return self._entries(f"{clause} {'DESC' if newest else 'ASC'} LIMIT ?", (shop, kind, after, limit))

    def configured(self, shop: str) -> ev.ShopConfigured | None:
        """The shop's latest definition."""
        newest = (entry.message for entry in self.of_type(shop, "shop.configured", limit=8, newest=True))
        definitions = (message for message in newest if isinstance(message, ev.ShopConfigured))
        return max(definitions, key=lambda event: event.time, default=None)

    def find(self, shop: str, stream: Stream, id: str) -> Message | None:
        """The message with this id, if the stream has one."""
        found = self._entries("WHERE shop = ? AND stream = ? AND id = ?", (shop, stream, id))
        return found[0].message if found else None

    def about(self, shop: str, order: str) -> list[Message]:
        """An order's events and decisions."""
        found = self._entries(
            "INDEXED BY by_order WHERE shop = ? AND order_name = ? ORDER BY seq", (shop, order)
        )
        return [entry.message for entry in found]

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


def _marks(values: Sequence[object]) -> str:
    return ", ".join("?" * len(values))
