"""What goes into a record, and what comes out of one."""

from collections import defaultdict
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from duecast.storage.kafka_records import NO_SHOP, Record, fitted, read_raw_event, shop_named
from duecast.storage.messages import Observed, dead_letter, decode, encode
from tests.stories import arrived

LIMIT = 1_000_000
LIMITS = defaultdict(lambda: LIMIT)
ARRIVAL = arrived("A", 1, ("M1", 1.0))


def record(value, key=b"", at=datetime(2030, 1, 1, tzinfo=UTC)):
    return Record(0, 0, int(at.timestamp() * 1000), key, value, ())


@pytest.mark.parametrize("character", [b"\0", b'"', b"\xff", "😀".encode()])
def test_a_letter_is_cut_to_its_topics_limit_whatever_must_be_escaped(character):
    stream, value = fitted(dead_letter("s", "workload", "why" * LIMIT, character * LIMIT), LIMITS, "workload")
    assert stream == "dead_letters" and len(value) < LIMIT
    assert "the payload is cut" in decode(value).reason


def test_a_message_too_large_for_its_topic_becomes_a_letter_with_its_events_id():
    stream, value = fitted(Observed(1, 1, replace(ARRIVAL, part="x" * LIMIT)), LIMITS, "workload")
    assert stream == "dead_letters" and len(value) < LIMIT
    assert decode(value).id == ARRIVAL.id and "max.message.bytes" in decode(value).reason


@pytest.mark.parametrize(
    ("value", "key", "shop"),
    [
        (encode(ARRIVAL), b"other", "s"),
        (b"\xef\xbb\xbf" + encode(ARRIVAL), b"", "s"),
        (b'{"shop": 1}', b"k", "k"),
        (b'{"a": ' + b"[" * 50_000, b"k", "k"),
        (b'{"shop": "\xff"}', b"../x", NO_SHOP),
    ],
    ids=["named", "after a byte order mark", "no name", "deep", "unusable"],
)
def test_a_record_waits_in_the_queue_of_the_shop_that_it_turns_out_to_be_for(value, key, shop):
    assert shop_named(record(value, key)) == shop == read_raw_event(record(value, key)).shop


def test_an_event_is_stamped_with_the_time_at_which_kafka_took_it():
    assert read_raw_event(record(encode(ARRIVAL), at=ARRIVAL.time)).received == ARRIVAL.time
