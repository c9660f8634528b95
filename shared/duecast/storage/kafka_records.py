"""From Kafka's records to messages and back. Anyone may write to the events topic, so it is checked."""

import re
from codecs import BOM_UTF8
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import msgspec
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.time_rule import stamped
from duecast.storage import intake
from duecast.storage.kafka_settings import TopicName
from duecast.storage.messages import (
    DeadLetter,
    Message,
    Observed,
    Scored,
    Stream,
    dead_letter,
    decode,
    encode,
    stream_of,
)

RECORD_BYTES = 8 * 2**20
NO_SHOP = "(none)"  # On the letter of a record that names no shop. No shop can have this name.

Headers = tuple[tuple[str, bytes], ...]

# These travel with an event from stage to stage.
RECEIVED = "duecast-received"  # When Kafka took the event, in milliseconds since 1970.
SETTLED = "duecast-settled"  # The event came with its answer, from an embedded log.
SOURCE = "duecast-source"  # The event's offset. Unlike its position, that is the same in every release.

_OWN_HEADERS = (RECEIVED, SETTLED, SOURCE)
_HEADER_BYTES = 20
_OVERHEAD_BYTES = 1_024  # Of a record's key, its headers, and the batch round it.
_OBJECT_BYTES = 300
_SHOP_NAME = re.compile(ev.SHOP_NAME)


class Record(NamedTuple):
    """A Kafka record, whichever client read it, with only Duecast's own headers."""

    partition: int
    offset: int
    milliseconds: int
    key: bytes
    value: bytes
    headers: Headers

    @classmethod
    def of(cls, found: Any, partition: int) -> Self:
        """From kafka-python's record, or aiokafka's."""
        headers = {
            name: (value or b"")[:_HEADER_BYTES]
            for name, value in found.headers or ()
            if name in _OWN_HEADERS
        }
        key, value = found.key or b"", found.value or b""
        return cls(partition, found.offset, found.timestamp or 0, key, value, tuple(headers.items()))

    @property
    def size(self) -> int:
        """About how many bytes of memory it takes."""
        return len(self.key) + len(self.value) + _OBJECT_BYTES

    @property
    def keyed_shop(self) -> str:
        return _shop_or_none(self.key.decode(errors="replace"))


class Outgoing(NamedTuple):
    """A record to be sent."""

    topic: TopicName
    partition: int
    key: bytes
    value: bytes
    headers: Headers


class _Named(msgspec.Struct):
    shop: Any = None


_NAMED = msgspec.json.Decoder(_Named)


def shop_named(record: Record) -> str:
    """The shop of a record of the events topic, found without checking the event."""
    try:
        shop = _NAMED.decode(record.value.removeprefix(BOM_UTF8)).shop
    except (ValueError, msgspec.MsgspecError, RecursionError):
        shop = None
    return _shop_or_none(shop) if isinstance(shop, str) else record.keyed_shop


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
        receipt = datetime.fromtimestamp(record.milliseconds / 1000, UTC)
        intake.check(event, None, receipt)
        return stamped(event, receipt)
    except Exception as error:  # Whatever it is, it would meet every reader of this record, for ever.
        reason = str(error) if isinstance(error, DuecastError) else f"internal error: {error!r}"
        return dead_letter(_shop_or_none(shop), "workload", reason, record.value)


def read_own(record: Record, stream: Stream, service: str) -> Message:
    """The message in a record of a topic that only Duecast should write to; else a dead letter."""
    try:
        message = decode(record.value)
        if stream_of(message) == stream:
            return message
        reason = "it belongs on another topic"
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        reason = str(error)
    return dead_letter(
        record.keyed_shop, service, f"not a message of the {stream} topic: {reason}", record.value
    )


def id_taken(event: ev.ShopEvent) -> DeadLetter:
    """The dead letter for an event whose id another event already has.

    The letter has an id of its own, since the event's id stands for the first event and its answer.
    """
    reason = (
        f"the id {event.id!r} belongs to another event; a correction takes a new id, and names the old one"
        " in `replaces`"
    )
    return dead_letter(event.shop, "workload", reason, encode(event))


def room(limit: int) -> int:
    """The most bytes of a value on a topic whose `max.message.bytes` is `limit`."""
    return min(limit, RECORD_BYTES) - _OVERHEAD_BYTES


def fitted(message: Message, limits: Mapping[TopicName, int], service: str) -> tuple[Stream, bytes]:
    """A message as a stream and a value that Kafka will take. `limits` has each topic's largest record.

    A record that Kafka refused would block all that follows it. So a message that is too large becomes a dead
    letter, and a letter that is too large is cut.
    """
    stream, value = stream_of(message), encode(message)
    if len(value) <= room(limits[stream]):
        return stream, value
    if isinstance(message, DeadLetter):
        return stream, _cut(message, room(limits[stream]))
    reason = (
        f"a record of {len(value):,} bytes is too large for the {stream} topic: raise its max.message.bytes,"
        f" at most to {RECORD_BYTES}"
    )
    event = message.event if isinstance(message, Observed | Scored) else message
    return fitted(dead_letter(message.shop, service, reason, event), limits, service)


def _cut(letter: DeadLetter, most_bytes: int) -> bytes:
    """A letter with as much of its payload as is sure to fit. JSON takes up to six bytes for a character."""
    reason = f"{letter.reason[:2000]} (the payload is cut: it had {len(letter.payload):,} characters)"
    return encode(replace(letter, reason=reason, payload=letter.payload[: most_bytes // 8]))


def _shop_or_none(name: str) -> str:
    return name if _SHOP_NAME.fullmatch(name) else NO_SHOP
