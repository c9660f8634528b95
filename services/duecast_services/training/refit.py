"""One round of training on a shop's log. As a program, it writes each event to standard output."""

import sys
from collections.abc import Iterator
from pathlib import Path

from duecast.forecasting.training import retrain
from duecast.orders.events import ModelPublished, centers_named
from duecast.orders.hindsight import as_it_happened
from duecast.storage.definitions import defined_state
from duecast.storage.models import in_force, publication
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.training.child import run_as_child
from duecast_services.training.recent import recent_events


def refit(log: SqliteLog, shop: str) -> Iterator[ModelPublished]:
    """The events that would publish the models which beat those in force."""
    events = as_it_happened(recent_events(log, shop))
    state = defined_state(log, shop)
    if state.shop.new_work_centers == "add":
        state.admit(name for event in events for name in centers_named(event))
    for model in retrain(state.shop, events, in_force(log, shop), seed=len(events)):
        yield publication(shop, model)


def _main() -> Iterator[ModelPublished]:
    yield from refit(SqliteLog(Path(sys.argv[1])), sys.argv[2])


if __name__ == "__main__":
    run_as_child("training", _main())
