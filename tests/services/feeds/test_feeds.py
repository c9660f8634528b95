import os
import sqlite3
import subprocess
from contextlib import closing

import pytest

from duecast.errors import DuecastError
from duecast.importing.parsing.mapping import make_mapping
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast_services.feeds.database import Database
from duecast_services.feeds.folder import FolderFeed
from duecast_services.feeds.polling import SettingError
from duecast_services.feeds.sql import SqlFeed
from duecast_services.runtime.embedded.folder import open_folder
from tests.importing.sheets import ExportFolder, as_csv, as_of, planned_rows, settled, spells
from tests.services.feeds.postgres import PASSWORD, running_postgres
from tests.support import DUECAST, eventually

ROWS = planned_rows(60)
QUERY = "SELECT * FROM ops WHERE job::text LIKE '%' AND job <> ':x' -- all of them"
TABLE = """
DROP TABLE IF EXISTS ops;
CREATE TABLE ops (job text, seq int, work_center text, planned_hours numeric(6, 3), due date,
    started_at timestamp, finished_at timestamptz, "Updated" timestamp DEFAULT '2024-03-13 12:00');
INSERT INTO ops VALUES ('A', 10, 'Saw', 1.25, '2024-03-20', '2024-03-13 08:00', '2024-03-13 09:00+00'),
                       ('A', 20, 'Mill', 4, '2024-03-20', '2024-03-13 10:00', NULL),
                       ('A', 30, 'Pack', 1, '2024-03-20', NULL, NULL);
INSERT INTO ops VALUES ('B', 10, 'Saw', 2, '2024-03-22', NULL, NULL, '2024-03-01');
"""


@pytest.fixture
def exports(tmp_path):
    return ExportFolder(tmp_path)


@pytest.fixture
def log(tmp_path):
    with open_folder(tmp_path / "data", create=True) as log:
        yield log


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return ExportFolder(tmp_path / "inbox")


@pytest.fixture(scope="module")
def server():
    with running_postgres() as server:
        yield server


@pytest.fixture
def mes(server):
    server.execute(TABLE)
    return server


def watching(log, inbox):
    return FolderFeed(log, "default", "UTC", make_mapping(), inbox.folder)


def polling(log, url, query=QUERY, changed=None):
    return SqlFeed(log, "default", "UTC", make_mapping(), Database(url, query), changed)


def poll(feed, times=2):
    for _ in range(times):
        feed.poll()


def orders(log):
    return {order.name: order for order in derive_orders(log.events("default"))}


def letters(log):
    return [entry.message.reason for entry in log.read(["dead_letters"])]


def test_a_folder_of_snapshots_ends_as_the_import_of_the_last(log, inbox, exports):
    feed = watching(log, inbox)
    for day in (24, 25, 26, 27, 30):
        inbox.write(as_of(ROWS, f"2025-06-{day} 23:59"), "jobs.csv")
        poll(feed)
    assert settled(log.events("default")) == settled(exports.read(ROWS).events)
    assert len(log.of_type("default", "shop.configured")) == 1


def test_a_file_is_not_read_while_it_grows(log, inbox):
    feed, text = watching(log, inbox), as_csv(ROWS)
    inbox.write(text, "upload.csv.part")
    for size in (500, 1000, 1500):
        inbox.write(text[:size], "jobs.csv")
        feed.poll()
    assert log.head() == 0


def test_a_file_that_was_read_half_written_is_put_right(log, inbox, exports):
    feed, text = watching(log, inbox), as_csv(ROWS)
    for size in (text.index("Lathe", 3000) + 3, len(text)):
        inbox.write(text[:size], "jobs.csv")
        poll(feed)
    assert settled(log.events("default")) == settled(exports.read(ROWS).events)


def test_a_bad_file_is_one_dead_letter_and_the_rest_go_on(log, inbox):
    inbox.write("Name,Phone\nAda,1", "contacts.csv")
    inbox.write(ROWS)
    poll(watching(log, inbox), 4)
    poll(watching(log, inbox))
    (reason,) = letters(log)
    assert reason.startswith("contacts.csv has no column for order")
    assert len(orders(log)) == 60


def test_a_restarted_feed_reads_no_file_again(log, inbox):
    inbox.write(ROWS)
    poll(watching(log, inbox))
    again = watching(log, inbox)
    assert (again.look(), again.look()) == ([], [])


@pytest.mark.parametrize("changed", [None, "updated"])
def test_rows_that_change_later_change_the_order(log, mes, changed):
    feed = polling(log, mes.url, changed=changed)
    feed.poll()
    assert [op.planned for op in orders(log)["A"].operations] == [1.25, 4, 1]
    head = log.head()
    poll(feed)
    assert log.head() == head
    mes.execute("UPDATE ops SET finished_at = '2024-03-13 15:00+01' WHERE seq = 20")
    mes.execute("""UPDATE ops SET "Updated" = '2024-03-13 11:59' WHERE seq = 20""")  # Committed late.
    mes.execute("DELETE FROM ops WHERE seq = 30")
    polling(log, mes.url, changed=changed).poll()
    order = orders(log)["A"]
    assert (order.status, spells(order)) == ("completed", ["Saw 13 08:00-13 09:00", "Mill 13 10:00-13 14:00"])
    assert len(log.of_type("default", "shop.configured")) == 1


def test_with_a_changed_column_only_orders_that_changed_are_fetched(log, mes):
    polling(log, mes.url, changed="Updated").poll()
    mes.execute("UPDATE ops SET planned_hours = 9 WHERE job = 'B'")
    feed = polling(log, mes.url, changed="Updated")
    feed.poll()
    assert orders(log)["B"].operations[0].planned == 2
    mes.execute("""UPDATE ops SET "Updated" = '2024-03-14' WHERE job = 'B'""")
    feed.poll()
    assert orders(log)["B"].operations[0].planned == 9


def test_a_bad_row_is_a_dead_letter_and_the_rest_go_on(log, mes):
    mes.execute("UPDATE ops SET finished_at = '2024-03-01' WHERE seq = 20")
    poll(polling(log, mes.url))
    assert (list(orders(log)), len(letters(log))) == (["A", "B"], 1)
    assert "the end is before the start" in letters(log)[0]
    assert "job 'A'" in log.read(["dead_letters"])[0].message.payload


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("DELETE FROM ops", "one SELECT"),
        ("SELECT 1; DELETE FROM ops", "one SELECT"),
        ("SELECT * FROM ops FOR UPDATE", "read-only transaction"),
        ("SELECT * FROM nowhere", '"nowhere" does not exist'),
        ("SELECT job FROM ops", "no column for work_center"),
    ],
)
def test_a_query_that_writes_or_cannot_work_stops_the_feed(log, mes, query, cause):
    with pytest.raises(SettingError, match=cause):
        polling(log, mes.url, query).poll()
    assert mes.execute("SELECT count(*) FROM ops") == [(4,)]


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://mes:{0}x@{1}/postgres",
        "postgresql://mes@{1}/postgres?password={0}x",
        "postgresql://mes:a@{0}@{1}/postgres",
        "nosuch://mes:{0}@{1}/postgres",
        "mes:{0}@{1}",
    ],
)
def test_no_message_holds_the_password(log, mes, form):
    with pytest.raises(DuecastError) as refusal:
        polling(log, form.format(PASSWORD, f"127.0.0.1:{mes.port}")).poll()
    assert PASSWORD not in str(refusal.value)


def test_the_feed_outlasts_a_database_that_is_down(log, mes, tmp_path):
    command = [*DUECAST, "feed", "sql", "--query", QUERY, "--every", "0.1", "--data", log.path.parent]
    said = tmp_path / "stderr"
    with said.open("w") as stderr:
        feed = subprocess.Popen(command, stderr=stderr, env=os.environ | {"DUECAST_SQL_URL": mes.url})
    try:
        eventually(log.head)
        mes.stop()
        try:
            eventually(lambda: "trying again" in said.read_text())
        finally:
            mes.start()
        mes.execute("UPDATE ops SET due = '2024-04-02' WHERE job = 'B'")
        eventually(lambda: any(isinstance(event, ev.OrderChanged) for event in log.events("default")))
    finally:
        feed.terminate()
    assert feed.wait(30) == 0
    assert PASSWORD not in said.read_text()
    assert not any(PASSWORD.encode() in path.read_bytes() for path in log.path.parent.rglob("*.*"))


def test_sqlite_serves_too_and_is_never_created(log, tmp_path):
    feed = polling(log, f"sqlite:///{tmp_path / 'mes.db'}", "SELECT * FROM ops", "id")
    with pytest.raises(DuecastError, match="no such file"):
        feed.poll()
    with closing(sqlite3.connect(tmp_path / "mes.db", isolation_level=None)) as db:
        db.execute("CREATE TABLE ops (id INTEGER PRIMARY KEY, job, machine, finished)")
        for name in "AB":
            db.execute("INSERT INTO ops VALUES (NULL, ?, 'Saw', '2024-03-13 09:00')", (name,))
            feed.poll()
    assert list(orders(log)) == ["A", "B"]
