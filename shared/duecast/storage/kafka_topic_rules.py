"""The settings that Duecast's topics need: those of a new topic, and the checks on one that is in place."""

from collections.abc import Mapping

from duecast.storage.kafka_records import RECORD_BYTES
from duecast.storage.kafka_settings import TopicName

CHECKED = (
    "cleanup.policy",
    "compression.type",
    "max.message.bytes",
    "message.timestamp.type",
    "min.insync.replicas",
    "retention.bytes",
    "retention.ms",
    "unclean.leader.election.enable",
)
MOST_COPIES = 3

_COMPACTED = ("outlooks", "checkpoints")
_FEWEST_RECORD_BYTES = 1_000_000  # Holds the largest event. Kafka's default is a little more.


def configuration(topic: TopicName, copies: int) -> dict[str, str]:
    """All the settings of a new topic that has this many replicas."""
    settings = _needed(topic) | _advised(topic, copies)
    settings.setdefault("max.message.bytes", str(RECORD_BYTES // 8))
    settings.setdefault("min.insync.replicas", "1")
    if topic in _COMPACTED:
        settings["segment.bytes"] = str(2 * RECORD_BYTES)  # Only a closed segment is compacted.
    elif copies == 1:
        # With no second copy, only the disk keeps an acknowledged record through a power cut.
        settings["flush.messages"] = "1"
    return settings


def faults(topic: TopicName, found: Mapping[str, str]) -> dict[str, str]:
    """The settings that must change before a topic can serve, each with its right value."""
    wrong = _differing(_needed(topic), found)
    if int(found["max.message.bytes"]) < _FEWEST_RECORD_BYTES:
        wrong["max.message.bytes"] = configuration(topic, 1)["max.message.bytes"]
    return wrong


def weaknesses(topic: TopicName, found: Mapping[str, str], copies: int) -> dict[str, str]:
    """The settings that should change, though the topic serves as it is."""
    return _differing(_advised(topic, copies), found)


def _needed(topic: TopicName) -> dict[str, str]:
    """The settings without which a topic would lose records."""
    if topic in _COMPACTED:
        return {}
    needed = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
    # The broker unpacks what a MES sends, so that no record has a codec that a reader lacks.
    if topic == "events":
        needed["compression.type"] = "uncompressed"
    return needed


def _advised(topic: TopicName, copies: int) -> dict[str, str]:
    advised = {
        "message.timestamp.type": "LogAppendTime",  # One clock puts the topics in order with each other.
        "unclean.leader.election.enable": "false",
    }
    if copies > 2:
        advised["min.insync.replicas"] = str(copies - 1)
    if topic in _COMPACTED:
        advised["cleanup.policy"] = "compact"
    if topic != "events":  # Room for the dead letter of the largest event, however much must be escaped.
        advised["max.message.bytes"] = str(RECORD_BYTES)
    return advised


def _differing(wanted: Mapping[str, str], found: Mapping[str, str]) -> dict[str, str]:
    """The wanted settings that are not met. A count or a size may be larger than is wanted."""

    def is_met(key: str) -> bool:
        value = found.get(key, wanted[key])
        if key in ("max.message.bytes", "min.insync.replicas"):
            return int(value) >= int(wanted[key])
        return value == wanted[key]

    return {key: value for key, value in wanted.items() if not is_met(key)}
