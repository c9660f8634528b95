"""Runs back-tests in a child process, one at a time, and keeps each shop's latest result."""

import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Literal, Self

import msgspec
from msgspec import Struct

from duecast.errors import DuecastError
from duecast.orders.events import content_id
from duecast.storage.definitions import stored_corrections
from duecast.storage.imports import standing_imports
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.children import child

_RELEASE = version("duecast")
_FRESH_DAYS = 28  # Of news from the floor. Less than that hardly moves the figures.


class BacktestTask(Struct, frozen=True, kw_only=True):
    """What the child is to test."""

    data: str | None  # The data folder; None on Kafka.
    shop: str
    timezone: str
    weeks: int | None


class BacktestProgress(Struct, frozen=True):
    """The stage of a back-test, with how many of that stage's orders are done."""

    stage: Literal["reading", "learning", "quoting", "scoring"] = "reading"
    done: int = 0
    total: int = 0


class BacktestNews(Struct, omit_defaults=True):
    """One line from the child: how far it is, what it has found, or why it cannot go on."""

    progress: BacktestProgress | None = None
    findings: dict[str, Any] | None = None
    error: str | None = None


class BacktestBasis(Struct, kw_only=True):
    """What a back-test rests on. It means the same in every gateway, which a place in the log does not."""

    release: str
    clock: float  # The shop's latest news, in model time.
    latest_import: str | None
    corrections: str  # A digest of those that stand.

    @classmethod
    def of(cls, log: SqliteLog, shop: str, clock: float | None) -> Self:
        """The basis of a back-test that began now, in a shop whose latest news is at `clock`."""
        corrections = stored_corrections(log, shop).standing(log.configured(shop))
        return cls(
            release=_RELEASE,
            clock=clock or 0.0,
            latest_import=next(iter(standing_imports(log, shop)), None),
            corrections=content_id([made.correction for made in corrections]),
        )

    def outdated(self, log: SqliteLog, shop: str, clock: float | None) -> str | None:
        """What has changed since, or None if a result on this basis still speaks for the shop."""
        now = self.of(log, shop, clock)
        if now.latest_import != self.latest_import:
            if self.latest_import in (None, *standing_imports(log, shop)):
                return "a newer export has been imported"
            return "an import that it tested has been taken back"
        if now.corrections != self.corrections:
            return "the shop's settings have been corrected"
        if (days := int(now.clock - self.clock) // 24) >= _FRESH_DAYS:
            return f"the shop has reported {days} more days of work"
        return None if now.release == self.release else "another release of Duecast has been installed"


class StoredBacktest(Struct, kw_only=True):
    """A back-test's findings, and what they rest on."""

    format: Literal[1]
    made: datetime
    basis: BacktestBasis
    findings: dict[str, Any]


@dataclass
class BacktestRun:
    """A back-test that this process has started."""

    task: BacktestTask
    progress: BacktestProgress = field(default_factory=BacktestProgress)
    error: str | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


class Backtests:
    """This process's back-tests. `runs` has each shop's latest, whether or not it has ended."""

    def __init__(self) -> None:
        self.runs: dict[str, BacktestRun] = {}
        self._starting = threading.Lock()

    def start(self, log: SqliteLog, task: BacktestTask, basis: BacktestBasis) -> BacktestRun:
        """Start a back-test, unless one is running. Returns the one that runs: maybe another shop's."""
        with self._starting:
            for run in self.runs.values():
                if not run.ended.is_set():
                    return run
            run = self.runs[task.shop] = BacktestRun(task)
            threading.Thread(target=_carry_out, args=(log, run, basis), daemon=True).start()
            return run


def stored_backtest(log: SqliteLog, shop: str) -> StoredBacktest | None:
    """The shop's latest result. One in the format of a later release counts as none: it can be made again."""
    try:
        return msgspec.json.decode(log.slot(_slot(shop)) or b"", type=StoredBacktest)
    except msgspec.DecodeError:
        return None


def _slot(shop: str) -> str:
    return f"backtest/{shop}"


def _carry_out(log: SqliteLog, run: BacktestRun, basis: BacktestBasis) -> None:
    """Follow the child to its end, and store what it finds. A failure leaves the earlier result in place."""
    try:
        if findings := _findings(run):
            result = StoredBacktest(format=1, made=datetime.now(UTC), basis=basis, findings=findings)
            log.store([], {_slot(run.task.shop): msgspec.json.encode(result)})
    except (DuecastError, OSError) as error:
        run.error = str(error)
    finally:
        run.ended.set()


def _findings(run: BacktestRun) -> dict[str, Any] | None:
    """What the child finds, or None if it is stopped."""
    task = msgspec.json.encode(run.task).decode()
    with child("duecast_services.training.backtest", task, stop=run.stop) as process:
        assert process.stdout
        for line in (line for line in process.stdout if line.endswith(b"\n")):
            news = msgspec.json.decode(line, type=BacktestNews)
            if news.error:
                raise DuecastError(news.error)
            if news.findings:
                return news.findings
            run.progress = news.progress or run.progress
        if run.stop.is_set():
            return None
        raise DuecastError(f"its process ended with status {process.wait()}: the server's log may say why")
