"""Moves an embedded log onto Kafka, with the decisions that were made on it."""

from collections.abc import Callable

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.storage.kafka_log import KafkaLog
from duecast.storage.sqlite_log import SqliteLog

_PAGE = 1_000  # An answer follows its event by at most this many entries.


def migrate(source: SqliteLog, target: KafkaLog, report: Callable[[float, float], None]) -> dict[str, int]:
    """Copy what Kafka does not have yet, so that an interrupted run can simply be repeated."""
    for shop in source.shops():
        (first_here,) = source.read(["events"], shop=shop, limit=1)
        first_on_kafka = next(target.events(shop), None)
        if first_on_kafka and first_on_kafka != first_here.message:
            raise DuecastError(
                f"Kafka already has a shop {shop!r} with another history: choose another DUECAST_PREFIX"
            )
    after, head, entries, new = 0, source.head(), 0, 0
    while page := source.read(["events", "decisions", "dead_letters"], after=after, limit=_PAGE):
        messages = [entry.message for entry in page]
        requests = [
            message for message in messages if isinstance(message, ev.Event) and ev.wants_quote(message)
        ]
        settled = {
            (event.shop, event.id) for event in requests if source.find(event.shop, "decisions", event.id)
        }
        new += target.send(messages, settled)
        after, entries = page[-1].seq, entries + len(page)
        report(after, head)
    return {"shops": len(source.shops()), "entries": entries, "new": new}
