"""For `many_shops --precomputed`: what the services would have saved after the histories, without the wait.

Each distinct history is folded once, by the services' own code, and its checkpoints are stored for every shop
that shares it. The topics after `events` stay without these histories; a restart does not read them.
"""

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from msgspec.msgpack import encode
from msgspec.structs import replace

from duecast.storage.kafka_log import MIRRORED, OFFSETS_SLOT
from duecast.storage.kafka_topics import partition_of
from duecast.storage.messages import decode
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.checkpoint_slots import CheckpointSlots
from duecast_services.runtime.checkpointed import Checkpoint
from duecast_services.runtime.kafka.checkpoint_topic import CheckpointTopic, Latest, SavedIndex, SavedShop
from duecast_services.runtime.kafka.probes import Troubles
from duecast_services.runtime.kafka.stages import STAGES, stage
from duecast_services.runtime.log_reader import CHECKPOINT_FORMAT

WORKERS = [stage(name, Troubles(name)) for name in STAGES]


def states_after(history):
    """By service, its saved state after these records."""
    workers, view = [worker.make() for worker in WORKERS], ShopView("SHOP")
    for event in map(decode, history):
        messages = [event]
        for worker in workers:
            messages = [output for message in messages for output in worker.handle(message)]
        for message in (event, *messages):
            view.handle(message)
    return {service.name: service.save() for service in (*workers, view)}


def fill_mirror(mirror, histories):
    """Store each shop's history, unless the mirror has it."""
    for shop, history in histories.items():
        if not mirror.find(shop, "events", decode(history[-1]).id):
            mirror.append(replace(decode(record), shop=shop) for record in history)


def precompute(cluster, histories):
    """Store the checkpoints, offsets and gateway's mirror that cover these histories, by shop."""
    topics = cluster.topics
    folded = {id(history): history for history in histories.values()}
    folded = {key: states_after(history) for key, history in folded.items()}
    states = {shop: folded[id(history)] for shop, history in histories.items()}
    for worker in WORKERS:
        _store_checkpoints(cluster, worker, {shop: state[worker.name] for shop, state in states.items()})
    folder = cluster.folder / "mirror"
    folder.mkdir(exist_ok=True)
    with SqliteLog(
        folder / f"{topics.settings.prefix}-gateway-{topics.layout.identity(MIRRORED)}.sqlite"
    ) as mirror:
        fill_mirror(mirror, histories)
        offsets = {(stream, n): end for stream in MIRRORED for n, end in topics.ends(stream).items()}
        mirror.store((), {OFFSETS_SLOT: encode(offsets)})
        end = mirror.head() + 1
        views = {shop: Checkpoint(CHECKPOINT_FORMAT, end, state["gateway"]) for shop, state in states.items()}
        CheckpointSlots(mirror, "gateway").store(views, end, dict.fromkeys(views, end))


def _store_checkpoints(cluster, worker, states):
    topics, settings = cluster.topics, cluster.topics.settings
    checkpoints, ends = CheckpointTopic(worker, topics), topics.ends(worker.reads)
    log = checkpoints.identity
    for number, end in ends.items():
        shops = [shop for shop in states if partition_of(shop, len(ends)) == number]
        saved = [
            SavedShop.of(log, shop, Checkpoint(CHECKPOINT_FORMAT, end, states[shop]), Latest())
            for shop in shops
        ]
        for each in (*saved, SavedIndex(log, end, dict.fromkeys(shops, (0, end)))):
            (record,) = checkpoints.records(number, each)
            cluster.producer.send(
                settings.topic("checkpoints"), record.value, record.key, None, record.partition
            )
    cluster.producer.flush()
    group, topic = (
        KafkaConsumer(**settings.client(), group_id=settings.group(worker.name)),
        settings.topic(worker.reads),
    )
    group.commit({TopicPartition(topic, n): OffsetAndMetadata(end, log, -1) for n, end in ends.items()})
    group.close(autocommit=False)
