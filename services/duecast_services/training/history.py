"""Learns from a shop's imported history. As a program, it writes each event to standard output."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from duecast import limits
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.storage.definitions import defined_state
from duecast.storage.sqlite_log import ALL, SqliteLog
from duecast_services.training.child import run_as_child
from duecast_services.training.recent import recent_events

_LONGEST_IMPORT = timedelta(minutes=10)  # On Kafka. One that is not whole by then was cut off.


def begin_learning(log: SqliteLog, shop: str) -> ev.LearningBegan | None:
    """The learning to do now, if any: one that was cut off, or else a new one, which is put on record.

    Two who begin at once write the same events, and so do no harm.
    """
    undone = log.of_type(shop, "import.undone", limit=ALL)
    gone, learned_until = log.taken_back(shop).also, 0
    for age, (seq, began) in enumerate(log.of_type(shop, "learning.began", limit=ALL, newest=True)):
        assert isinstance(began, ev.LearningBegan)
        ended = log.seq_of(shop, ev.learned_id(began.id))
        if began.id in gone or any(seq < undo.seq < (ended or undo.seq + 1) for undo in undone):
            continue  # It may have seen what is taken back.
        if ended:
            learned_until = seq
            break
        if age == 0:
            return began
    unlearned = log.imported_arrivals(shop, learned_until, quoted_too=not learned_until)
    if len(unlearned) <= limits.QUOTED_ARRIVALS:
        return None
    id = f"learning-{ev.content_id(unlearned[-1], len(undone))}"
    began = ev.LearningBegan(v=1, id=id, shop=shop, time=datetime.now(UTC))
    return began if log.append([began]) else None


def import_under_way(log: SqliteLog, shop: str) -> bool:
    """Whether only a part of an import is stored so far."""
    for _, began in log.of_type(shop, "import.began", limit=1, newest=True):
        assert isinstance(began, ev.ImportBegan)
        is_whole = log.seq_of(shop, ev.ended_id(began.id)) is not None
        return not is_whole and datetime.now(UTC) - began.time < _LONGEST_IMPORT
    return False


def learned_parts(
    log: SqliteLog, began: ev.LearningBegan, progress: Callable[[float, float], object] | None = None
) -> list[ev.HistoryLearned]:
    """The events that end this learning."""
    from duecast.quoting.learning import learn_history
    from duecast.storage.models import publications

    state = defined_state(log, began.shop)
    events = recent_events(log, began.shop, before=log.seq_of(began.shop, began.id))
    models = publications(log, began.shop)
    return learn_history(state.shop, events, models, progress, orders_to_learn()).parts(began)


def orders_to_learn() -> int:
    """How many of a history's latest orders are learned from."""
    given = os.environ.get("DUECAST_LEARNED_ORDERS") or str(limits.LEARNED_ORDERS)
    if not (given.isdecimal() and 1 <= int(given) <= limits.LEARNED_ORDERS):
        raise DuecastError(f"DUECAST_LEARNED_ORDERS must be from 1 to {limits.LEARNED_ORDERS}, not {given!r}")
    return int(given)


def _main() -> Iterator[ev.HistoryLearned]:
    from duecast.simulation.cores import one_core

    with suppress(AttributeError, OSError):
        os.nice(10)
    log = SqliteLog(Path(sys.argv[1]))
    began = log.find(sys.argv[2], "events", sys.argv[3])
    assert isinstance(began, ev.LearningBegan)
    with one_core():
        yield from learned_parts(log, began)


if __name__ == "__main__":
    run_as_child("learning", _main())
