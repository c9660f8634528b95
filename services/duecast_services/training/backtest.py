"""The child process of a back-test on a shop's stored history. It writes each piece of news as a line."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec.structs import asdict

from duecast.errors import DuecastError
from duecast.evaluation.backtest.conclusion import conclusion
from duecast.evaluation.backtest.stored_history import backtest_stored
from duecast.evaluation.backtest.verdicts import verdicts
from duecast.simulation.cores import one_core
from duecast.storage.definitions import defining_events
from duecast_services.runtime.backtests import BacktestNews, BacktestProgress, BacktestTask
from duecast_services.runtime.children import follow_parent
from duecast_services.runtime.logs import open_log
from duecast_services.training.history import orders_to_learn
from duecast_services.training.recent import recent_events


def _run(task: BacktestTask, tell: Callable[[BacktestNews], None]) -> None:
    with open_log(Path(task.data) if task.data else None, task.shop) as log:
        events = [*defining_events(log, task.shop), *recent_events(log, task.shop)]
    with one_core():
        scores = backtest_stored(
            events,
            task.timezone,
            task.weeks,
            orders_to_learn(),
            lambda *progress: tell(BacktestNews(progress=BacktestProgress(*progress))),
        )
    findings = {"conclusion": conclusion(scores)} | asdict(scores) | {"verdicts": verdicts(scores)}
    tell(BacktestNews(findings=findings))


def _main() -> None:
    follow_parent()
    # Whatever a library prints must not get between the lines.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as lines:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

        def tell(news: BacktestNews) -> None:
            lines.write(msgspec.json.encode(news) + b"\n")
            lines.flush()

        try:
            _run(msgspec.json.decode(sys.argv[1], type=BacktestTask), tell)
        except DuecastError as error:
            tell(BacktestNews(error=str(error)))


if __name__ == "__main__":
    _main()
