"""The SQLite log stores all or nothing, and refuses a file that it cannot read."""

import sqlite3
from contextlib import closing

import pytest

from duecast.storage.sqlite_log import SqliteLog, StorageError
from tests.stories import arrived, configured, quick_shop
from tests.support import duecast


@pytest.fixture
def folder(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([configured(quick_shop())])
    return tmp_path


def test_a_failed_write_stores_nothing(folder):
    def half():
        yield arrived("A", 0, ("M1", 1))
        raise KeyboardInterrupt

    log = SqliteLog(folder / "log.sqlite")
    with pytest.raises(KeyboardInterrupt):
        log.append(half())
    assert log.head() == 1


def test_a_log_from_a_later_release_or_no_log_at_all_is_refused(folder):
    with closing(sqlite3.connect(folder / "log.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(StorageError, match="later Duecast"):
        SqliteLog(folder / "log.sqlite")
    (folder / "log.sqlite").write_text("something else entirely" * 100)
    assert "not a database" in duecast("quote", "--data", folder, "--step", "M1=1").stderr
