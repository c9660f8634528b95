"""The topics, the mirror and Redis, without the services."""

import pytest
from kafka.admin import ConfigResource
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.storage.kafka_records import SETTLED
from duecast.storage.kafka_topics import STREAMS, Topics
from duecast.storage.messages import dead_letter
from duecast.storage.redis_store import Derived, RedisStore
from tests.stories import arrived, said

FIRST, SECOND = arrived("A", 1, ("M1", 1.0)), arrived("B", 2, ("M1", 1.0))


def test_topics_keep_everything_but_old_outlooks(plant):
    assert plant.topics.layout.partitions == 2
    asked = [ConfigResource("topic", plant.settings.topic(stream)) for stream in STREAMS]
    found = plant.admin.describe_configs(asked)["topic"]
    assert found.pop(f"{plant.prefix}.outlooks")["cleanup.policy"]["value"] == "compact"
    assert [config["retention.ms"]["value"] for config in found.values()] == ["-1"] * 5


def test_a_topic_that_would_lose_events_is_refused(plant):
    plant.admin.create_topics([f"{plant.prefix}.events"], wait_for_metadata=True)
    assert "retention.ms=-1" in plant.last_words(plant.start("workload"))


def test_added_partitions_are_refused_since_they_would_split_a_shops_history(plant):
    assert plant.topics
    plant.admin.create_partitions({f"{plant.prefix}.events": 3})
    with pytest.raises(DuecastError, match="same number of partitions"):
        plant.eventually(lambda: Topics(plant.settings).close())


def test_what_was_appended_can_be_read_at_once_and_the_first_of_an_id_holds(plant):
    with plant.log("one") as one, plant.log("other") as other:
        assert one.append([FIRST, FIRST, SECOND]) == 2
        assert list(one.events("s")) == [FIRST, SECOND]
        assert one.append([replace(FIRST, order="C")]) == 0
        assert plant.read("events") == [FIRST, SECOND]

        plant.send([replace(FIRST, order="C")])
        (letter,) = plant.eventually(lambda: said(other, "dead_letters"))
        assert "belongs to another event" in letter.reason
        assert list(other.events("s")) == [FIRST, SECOND]


def test_a_letter_too_large_for_kafka_is_cut_and_says_so(plant):
    with plant.log() as log:
        log.append([dead_letter("s", "gateway", "why", b"\0" * 2_000_000)])
        assert "the payload is cut" in said(log, "dead_letters")[0].reason


def test_a_mirror_is_rebuilt_when_it_is_damaged_or_its_topics_are_new(plant):
    with plant.log() as log:
        log.append([FIRST])
    log.path.write_bytes(b"damaged" * 1000)
    with plant.log() as log:
        assert list(log.events("s")) == [FIRST]
    plant.admin.delete_topics([f"{plant.prefix}.events"])
    plant.eventually(lambda: f"{plant.prefix}.events" not in plant.admin.list_topics())
    with plant.eventually(plant.log) as log:
        log.append([SECOND])
        assert list(log.events("s")) == [SECOND]


def test_loads_in_redis_change_whole_and_never_go_back(plant):
    store = RedisStore.from_environment(plant.prefix, plant.env)

    def after(log, offset, **fields):
        store.write(log, {"key": Derived(offset, fields)})
        return plant.redis.hgetall("key")

    assert after("a", 9, old=1)["old"] == "1"
    assert after("a", 10, new=2) == {"v": "1", "log": "a", "offset": "10", "new": "2"}
    assert after("a", 9, old=1) == {"v": "1", "log": "a", "offset": "10", "new": "2"}
    assert after("b", 1, other=3) == {"v": "1", "log": "b", "offset": "1", "other": "3"}


def own_topics(plant, **more):
    """Topics as an operator makes them from the manual: the rest is the broker's defaults."""
    configs = {"retention.ms": "-1", "compression.type": "uncompressed"} | more
    topic = {"num_partitions": 2, "replication_factor": 1, "configs": configs}
    plant.admin.create_topics(
        {plant.settings.topic(stream): topic for stream in STREAMS}, wait_for_metadata=True
    )


def test_no_record_stops_a_worker_on_topics_with_kafkas_default_limit(plant):
    own_topics(plant)
    workload = plant.start("workload")
    plant.send_raw(b'"' * 945_000, b"s")
    long_header = [(SETTLED, b"1" * 1_040_000)]
    plant.mes.send(plant.settings.topic("events"), b'"' * 6_000, b"s", long_header).get(60)
    plant.send([FIRST])
    plant.eventually(lambda: plant.read("loads"))
    cut, whole = plant.read("dead_letters")
    assert "the payload is cut: it had 945,000" in cut.reason and len(whole.payload) == 6_000
    assert "max.message.bytes=8388608" in workload.said()
    with plant.log() as log, pytest.raises(DuecastError, match="too large for"):
        log.append([replace(SECOND, part="x" * 1_100_000)])


def test_a_topic_too_small_for_the_largest_event_is_refused(plant):
    own_topics(plant, **{"max.message.bytes": "500000"})
    with pytest.raises(DuecastError, match=r"cannot serve as a log.*max\.message\.bytes="):
        Topics(plant.settings)
