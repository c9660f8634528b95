"""A feed says little about an outage, and loses nothing by it."""

import logging
from contextlib import ExitStack

import pytest

from deploy.local import servers
from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import make_mapping
from duecast_services.feeds.polling import Feed, SettingError
from duecast_services.runtime.embedded.folder import open_folder
from tests.support import DUECAST, eventually, missing

EXPORT = "order,work_center,start,end\n{},Saw,2025-03-13 08:00,2025-03-13 09:00\n"


def test_each_outage_is_one_warning_though_its_reason_keeps_changing(tmp_path, caplog):
    outcomes = [
        *(DuecastError(f"attempt {n}") for n in range(50)),
        None,
        OSError("again"),
        SettingError("end"),
    ]

    class Failing(Feed):
        def poll(self):
            if error := outcomes.pop(0):
                raise error

    caplog.set_level(logging.INFO, "duecast_services")
    with open_folder(tmp_path, create=True) as log, pytest.raises(SettingError):
        Failing(log, "default", "UTC", make_mapping(), "source").run(0)
    assert [text.split(";")[0] for text in caplog.messages] == ["attempt 0", "the feed works again", "again"]


@pytest.mark.integration
@pytest.mark.long
def test_a_feed_on_kafka_logs_a_brokers_outage_in_a_few_lines_and_catches_up(tmp_path):
    if why := servers.lacking():
        missing(why)
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    (inbox / "first.csv").write_text(EXPORT.format("A"))
    broker_port, unused_port = servers.free_ports(2)
    env = servers.inherited() | {
        "DUECAST_KAFKA": f"127.0.0.1:{broker_port}",
        "DUECAST_KAFKA_PARTITIONS": "1",
        "DUECAST_MIRROR": str(tmp_path / "mirror"),
    }
    command = [*DUECAST, "feed", "folder", str(inbox), "--timezone", "UTC", "--every", "0.1"]
    feed = servers.Process(command, unused_port, tmp_path / "feed.log", env)

    def has_said(text):
        assert feed.running, feed.said()
        return text in feed.said()

    with servers.kafka(tmp_path, broker_port) as broker, ExitStack() as running:
        broker.listening()
        running.enter_context(feed)
        eventually(lambda: has_said("first.csv"))
        before = len(feed.said().splitlines())
        broker.kill()
        (inbox / "second.csv").write_text(EXPORT.format("B"))
        eventually(lambda: has_said("trying again"))
        broker.start().listening()
        eventually(lambda: has_said("works again"))
    during = feed.said().splitlines()[before:]
    assert len(during) <= 8, feed.said()
    assert any("second.csv: 1 row" in line for line in during)
