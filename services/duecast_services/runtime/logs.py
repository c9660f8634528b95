"""Opens the log that a command works on, in whichever runtime it is."""

import os
from pathlib import Path

from duecast.errors import DuecastError
from duecast.orders.events import check_shop_name
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.embedded.folder import open_folder

DEFAULT_FOLDER = Path("duecast-data")


def on_kafka(data: Path | None) -> bool:
    """Whether a command works on Kafka: it was given no data folder, and DUECAST_KAFKA is set."""
    return data is None and bool(os.environ.get("DUECAST_KAFKA"))


def open_log(data: Path | None, shop: str | None = None, *, create: bool = False) -> SqliteLog:
    """The log in the data folder, else on Kafka, else in the default folder.

    Name the `shop` if no other is needed: on Kafka only that one's records are then read.
    """
    if on_kafka(data):
        from duecast_services.runtime.kafka.connection import connect

        return connect(None if shop is None else check_shop_name(shop))
    return open_folder(data or DEFAULT_FOLDER, create=create)


def choose_shop(log: SqliteLog, name: str | None, *, create: bool = False) -> str:
    """The shop that was named, else the only one there is, else "default"."""
    shops = log.shops()
    if name is None and not create and len(shops) == 1:
        return shops[0]
    name = check_shop_name(name or "default")
    if name not in shops and not create:
        known = f"choose one of {', '.join(shops)} with --shop" if shops else "import its history first"
        raise DuecastError(f"there is no shop {name!r}: {known}")
    return name
