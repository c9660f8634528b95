"""Each service and command mirrors only what it needs, and none need read the whole log before it works."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from duecast.storage import kafka_log
from duecast.storage.kafka_log import KafkaLog
from duecast.storage.kafka_topics import partition_of
from duecast.storage.sqlite_log import ALL, StorageError
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.kafka import snapshots as snapshots_module
from duecast_services.runtime.kafka.snapshots import Snapshots
from duecast_services.runtime.log_reader import LogReader
from duecast_services.twin.risk_monitor import RiskMonitor

STREAMS = ["events", "decisions"]


def monitor(shop):
    return RiskMonitor(shop, lambda: False)


def start(plant, name, make, **options):
    """A service's snapshots, its mirror and its reader, caught up."""
    snapshots = Snapshots(name, make)
    log = KafkaLog(plant.settings, plant.folder / "mirror", name, snapshot=snapshots.read, **options)
    reader = LogReader(plant.enter_context(log), name, STREAMS, make, lambda outputs: None)
    reader.catch_up()
    return snapshots, log, reader


def rows(path, query):
    with closing(sqlite3.connect(path)) as mirror:
        return mirror.execute(query).fetchall()


def entries(log):
    return rows(log.path, "SELECT count(*) FROM log WHERE stream != ''")[0][0]


def send(plant, story, events):
    """Send these events of the story, and their decisions."""
    plant.send(events)
    answers = (story.decisions.get((event.shop, event.id)) for event in events)
    plant.send(list(filter(None, answers)), "decisions")


def test_the_twin_forgets_what_its_snapshot_covers_and_starts_from_it(plant, story, monkeypatch):
    monkeypatch.setattr(snapshots_module, "_KEPT_ENTRIES", 10)
    plant.send(story.events[:-100])
    snapshots, log, reader = start(plant, "twin", monitor, recent=True)
    snapshots.renew(log, reader, forget=True)
    assert entries(log) == 10
    log.close()

    plant.send(story.events[-100:])
    _, log, reader = start(plant, "twin", monitor, recent=True)
    assert entries(log) == 100
    with reader.current() as shops:
        for shop in story.shops:
            undisturbed = monitor(shop)
            for event in story.log.events(shop):
                undisturbed.handle(event)
            assert shops[shop].save() == undisturbed.save()


def test_a_gateway_without_a_mirror_starts_from_its_snapshot_and_ends_with_the_whole_history(
    plant, story, monkeypatch
):
    monkeypatch.setattr(kafka_log, "_PAST_BATCH", 100)
    idle = story.shops[1]  # Its part of the snapshot stays older than its neighbour's.
    earlier = story.events[:600]
    between = [event for event in story.events[600:900] if event.shop != idle]
    later = [event for event in story.events[600:1000] if event not in between]
    send(plant, story, earlier)
    snapshots, log, reader = start(plant, "gateway", ShopView)
    snapshots.renew(log, reader)
    send(plant, story, between)
    plant.eventually(lambda: log.offsets["decisions", 0] == plant.topics.ends("decisions")[0])
    plant.eventually(lambda: log.offsets["decisions", 1] == plant.topics.ends("decisions")[1])
    reader.catch_up()
    snapshots.renew(log, reader)
    covered = entries(log)
    log.close()
    shutil.rmtree(plant.folder / "mirror")
    plant.send([earlier[50]])  # A repeat of what only the snapshot knows.
    send(plant, story, later)
    whole = plant.enter_context(plant.log())

    _, log, reader = start(plant, "gateway", ShopView)
    assert entries(log) == entries(whole) - covered + 1
    with reader.current() as views:
        for shop in story.shops:
            assert views[shop].tally.events == len(list(whole.events(shop)))
            assert sum(views[shop].tally.decisions.values()) == len(whole.read(["decisions"], shop=shop))
    assert log.shops() == sorted(story.shops)
    for needs_history in (log.configured, lambda shop: log.find(shop, "events", "0"), log.taken_back):
        with pytest.raises(StorageError, match="history is still being read"):
            needs_history(idle)

    stopped = threading.Event()
    stopped.set()
    log.read_past(stopped)  # One batch, and a restart.
    assert log.past_left()
    log.close()
    _, log, _ = start(plant, "gateway", ShopView)
    log.read_past(threading.Event())
    for shop in story.shops:
        for stream in STREAMS:
            found, expected = (each.read([stream], shop=shop, limit=ALL) for each in (log, whole))
            assert [entry.message for entry in found] == [entry.message for entry in expected]

    log.close()
    shutil.rmtree(plant.folder / "mirror")
    (gateway,) = plant.ready(plant.start("gateway"))
    assert plant.get(gateway, f"/v1/shops/{idle}/orders/J1").is_success
    assert rows(log.path, "SELECT count(*) FROM log WHERE stream = ''") == [(1,)], "it took the snapshot"


def test_a_command_for_one_shop_mirrors_no_other(plant, story):
    shop = next(name for name in story.shops if partition_of(name, 2) == partition_of("south", 2))
    plant.send(story.events[:90])
    assert plant.duecast("model", "list", "--shop", shop).returncode == 0
    (path,) = (plant.folder / "mirror").glob("*.sqlite")
    assert rows(path, "SELECT shop, count(*) FROM log GROUP BY 1") == [(shop, 30)]


def test_training_mirrors_no_decisions(plant, story):
    plant.send(story.events[:50])
    plant.send(list(story.decisions.values())[:5], "decisions")
    plant.ready(plant.start("training", "--train-every", "0"))
    (path,) = (plant.folder / "mirror").glob("*-training-*.sqlite")
    assert rows(path, "SELECT stream, count(*) FROM log GROUP BY 1") == [("events", 50)]
