"""One round of training on a shop's log. As a program, it writes each event to standard output."""

import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from duecast.errors import DuecastError
from duecast.forecasting.training import retrain
from duecast.orders.events import IMPORT_RECORDS, ModelPublished, OrderEvent, centers_named
from duecast.orders.state import ShopState
from duecast.storage.messages import encode
from duecast.storage.models import in_force, publication
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.children import follow_parent

_LATEST_EVENTS = 300_000  # Bounds the time and memory of a round; a shop's distant past teaches little.


def refit(log: SqliteLog, shop: str) -> Iterator[ModelPublished]:
    """The events that would publish the models which beat those in force."""
    latest = log.events(shop, after=log.before_latest(shop, _LATEST_EVENTS))
    events = [event for event in latest if not isinstance(event, IMPORT_RECORDS)]
    state = ShopState()
    if configured := log.configured(shop):
        state.apply(configured)
    if state.shop.new_work_centers == "add":
        state.admit(
            name for event in events if isinstance(event, OrderEvent) for name in centers_named(event)
        )
    for model in retrain(state.shop, events, in_force(log, shop), seed=len(events)):
        yield publication(shop, model)


if __name__ == "__main__":
    follow_parent()
    logging.basicConfig(level=logging.WARNING, format="training: %(message)s")
    # Whatever a library prints must not get between the events.
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        for published in refit(SqliteLog(Path(sys.argv[1])), sys.argv[2]):
            results.write(encode(published) + b"\n")
            results.flush()
    except DuecastError as error:
        sys.exit(f"training: {error}")
