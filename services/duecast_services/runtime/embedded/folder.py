"""A data folder: the log, and the lock of the one process that decides on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock, Timeout

from duecast.errors import DuecastError
from duecast.storage.sqlite_log import SqliteLog

LOG_FILE = "log.sqlite"


def open_folder(folder: Path, *, create: bool) -> SqliteLog:
    """The log of a data folder. Without `create`, the log must exist."""
    if create:
        folder.mkdir(parents=True, exist_ok=True)
    elif not (folder / LOG_FILE).exists():
        raise DuecastError(
            f"{folder} holds no Duecast data: start with `duecast import FILE --data {folder}`"
        )
    return SqliteLog(folder / LOG_FILE)


@contextmanager
def deciding(log: SqliteLog, timeout: float = 0) -> Iterator[bool]:
    """Whether this process now holds the right to decide. The system takes it back from one that dies."""
    lock = FileLock(log.path.with_name("deciding.lock"))
    try:
        lock.acquire(timeout=timeout)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def back_up(log: SqliteLog, target: Path, *, with_files: bool) -> None:
    """Copy the log, and the mappings and shop files beside it. `target` appears whole or not at all."""
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise DuecastError(f"{target} already exists: name a new folder")
    target.parent.mkdir(parents=True, exist_ok=True)
    folder = log.path.parent
    files = list(folder.rglob("*.toml")) if with_files else []
    with TemporaryDirectory(dir=target.parent, prefix=".backup-") as scratch:
        draft = Path(scratch, "data")
        draft.mkdir()
        log.backup(draft / LOG_FILE)
        for path in files:
            copy = draft / path.relative_to(folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes())
        if target.exists():
            target.rmdir()
        draft.rename(target)
