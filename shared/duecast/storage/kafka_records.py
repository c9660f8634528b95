"""From Kafka's records to messages and back. Anyone may write to the events topic, so it is checked."""

import re
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import msgspec
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.storage import intake
from duecast.storage.messages import DeadLetter, Message, Stream, dead_letter, decode, encode, stream_of

RECORD_BYTES = 8 * 2**20
NO_SHOP = "(none)"  # On the letter of a record that names no shop. No shop can have this name.

Headers = tuple[tuple[str, bytes], ...]

# Both travel with an event from stage to stage.
RECEIVED = "duecast-received"  # When Kafka took the event, in milliseconds since 1970.
SETTLED = "duecast-settled"  # The event came with its answer, from an embedded log.


class Record(NamedTuple):
    """A Kafka record, whichever client read it, with only Duecast's own headers."""

    partition: int
    offset: int
    milliseconds: int
    key: bytes
    value: bytes
    headers: Headers

    @classmethod
    def of(cls, found: Any) -> Self:
        """From kafka-python's record, or Faust's, which counts time in seconds."""
        stamp = round(found.timestamp * 1000) if isinstance(found.timestamp, float) else found.timestamp
        headers = tuple(
            (name, value or b"") for name, value in found.headers or () if name in (RECEIVED, SETTLED)
        )
        return cls(found.partition, found.offset, stamp or 0, found.key or b"", found.value or b"", headers)


def read_raw_event(record: Record) -> ev.ShopEvent | DeadLetter:
    """The event in a record of the events topic, or the dead letter that says why there is none.

    The shop is the one that the event names, or else its key. The verdict depends on the record alone.
    """
    shop = record.key.decode(errors="replace")
    try:
        data = ev.parse_json(record.value)
        if isinstance(data, dict) and isinstance(data.get("shop"), str):
            shop = data["shop"]
        elif isinstance(data, dict) and not shop:
            raise DuecastError("the event names no shop: give it a `shop`, or send the shop as its key")
        event = ev.read_event(data, shop)
        intake.check(event, None, datetime.fromtimestamp(record.milliseconds / 1000, UTC))
    except Exception as error:  # Whatever it is, it would meet every reader of this record, for ever.
        reason = str(error) if isinstance(error, DuecastError) else f"internal error: {error!r}"
        return dead_letter(_shop_or_none(shop), "workload", reason, record.value)
    return event


def read_own(record: Record, stream: Stream, service: str) -> Message:
    """The message in a record of a topic that only Duecast should write to; else a dead letter."""
    try:
        message = decode(record.value)
        if stream_of(message) == stream:
            return message
        reason = "it belongs on another topic"
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        reason = str(error)
    shop = _shop_or_none(record.key.decode(errors="replace"))
    return dead_letter(shop, service, f"not a message of the {stream} topic: {reason}", record.value)


def id_taken(event: ev.ShopEvent) -> DeadLetter:
    """The dead letter for an event whose id another event already has.

    The letter has an id of its own, since the event's id stands for the first event and its answer.
    """
    reason = (
        f"the id {event.id!r} belongs to another event; a correction takes a new id, and names the old one"
        " in `replaces`"
    )
    return dead_letter(event.shop, "workload", reason, encode(event))


def record_value(message: Message) -> bytes:
    """A message as the value of a record.

    A letter too large for any record is cut, rather than left to block all that follows it.
    """
    value = encode(message)
    if isinstance(message, DeadLetter) and len(value) > RECORD_BYTES - 4096:
        reason = f"{message.reason[:2000]} (the payload is cut: it had {len(message.payload):,} characters)"
        return encode(replace(message, reason=reason, payload=message.payload[: RECORD_BYTES // 8]))
    return value


def _shop_or_none(name: str) -> str:
    return name if re.fullmatch(ev.SHOP_NAME, name) else NO_SHOP
