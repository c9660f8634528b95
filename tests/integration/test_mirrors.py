"""Each service mirrors only what it needs."""

import sqlite3
from contextlib import closing

from duecast.storage.kafka_log import KafkaLog
from duecast_services.runtime.kafka import snapshots as snapshots_module
from duecast_services.runtime.kafka.snapshots import Snapshots
from duecast_services.runtime.log_reader import LogReader
from duecast_services.twin.risk_monitor import RiskMonitor
from tests.stories import said


def monitor(shop):
    return RiskMonitor(shop, lambda: False)


def twin(plant):
    """The twin's snapshots, its mirror and its reader, caught up and saved."""
    snapshots = Snapshots(plant.topics, RiskMonitor.name, monitor)
    log = plant.enter_context(KafkaLog(plant.settings, plant.folder, "twin", begin=snapshots.offsets))
    snapshots.install(log)
    reader = LogReader(log, RiskMonitor.name, RiskMonitor.streams, monitor)
    reader.catch_up()
    reader.checkpoint()
    return snapshots, log, reader


def test_the_twin_forgets_what_its_snapshot_covers_and_starts_from_it(plant, story, monkeypatch):
    monkeypatch.setattr(snapshots_module, "_KEPT_ENTRIES", 10)
    plant.send(story.events[:-100])
    snapshots, log, _ = twin(plant)
    snapshots.renew(log)
    assert len(said(log, "events")) == 10
    log.close()

    plant.send(story.events[-100:])
    _, log, reader = twin(plant)
    assert len(said(log, "events")) == 100
    with reader.current() as shops:
        for shop in story.shops:
            undisturbed = monitor(shop)
            for event in story.log.events(shop):
                undisturbed.handle(event)
            assert shops[shop].save() == undisturbed.save()


def test_training_mirrors_no_decisions(plant, story):
    plant.send(story.events[:50])
    plant.send(list(story.decisions.values())[:5], "decisions")
    plant.ready(plant.start("training", "--train-every", "0"))
    (path,) = (plant.folder / "mirror").glob("*-training-*.sqlite")
    with closing(sqlite3.connect(path)) as mirror:
        assert mirror.execute("SELECT stream, count(*) FROM log GROUP BY 1").fetchall() == [("events", 50)]
