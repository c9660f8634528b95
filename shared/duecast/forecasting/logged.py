"""Examples from a shop's log, through the same fold that quoting uses."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from duecast.errors import DuecastError
from duecast.forecasting.case import Case, lead_time
from duecast.forecasting.examples import Examples, Seen, observed
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.orders.state import ShopState
from duecast.shop.calendar import Timetable
from duecast.shop.shop import Shop

_SPELLS = 20


class _Arrival(NamedTuple):
    """An order's inputs as it arrived, and the clock of its lead time."""

    seen: Seen
    time: float
    timetable: Timetable


def log_examples(shop: Shop, events: Sequence[ev.ShopEvent]) -> Examples | None:
    """Every order whose arrival is in the log, as it looked then. The log may begin mid-history."""
    reports = [event for event in events if isinstance(event, ev.OrderEvent)]
    if not reports:
        return None
    state, first = ShopState(), reports[0]
    fixed = replace(shop, new_work_centers="refuse")  # Every example must have the same loads.
    state.apply(ev.ShopConfigured(v=1, id="training", shop=first.shop, time=first.time, definition=fixed))
    arrivals: dict[str, _Arrival] = {}
    fates: dict[str, Order | None] = {}
    for event in events:
        with suppress(DuecastError):  # The services have put such an event among the dead letters.
            if isinstance(event, ev.OrderEvent):
                _fold(state, event, arrivals, fates)
            elif isinstance(event, ev.CapacityChanged | ev.CapacityRetracted):
                state.apply(event)
    now, rows = state.clock or 0.0, []
    for name, arrival in arrivals.items():
        if (order := fates.get(name)) and order.status in ("in_pool", "released", "completed"):
            end = order.completed
            lead = inf if end is None else lead_time(arrival.timetable, arrival.time, end)
            if end is None or end > arrival.time:  # Else its arrival was reported after the fact.
                rows.append(
                    (arrival.seen, arrival.time, lead, lead_time(arrival.timetable, arrival.time, now))
                )
    if not rows:
        return None
    seen, *columns = zip(*rows, strict=True)
    time, leads, elapsed = map(np.array, columns)
    # Orders from before the log are missing from the loads, until they have left the shop.
    skip = 0
    unseen = fates.keys() - arrivals.keys()
    if any(event.order in unseen for event in reports[:100]) and np.isfinite(leads).any():
        blind = time[0] + np.quantile(leads[np.isfinite(leads)], 0.9)
        skip = min(int(time.searchsorted(blind)), len(time) // 3)
    spells = np.arange(len(time) - skip) * _SPELLS // (len(time) - skip)
    return observed(seen[skip:], leads[skip:], elapsed[skip:], -1 - spells) or None


def _fold(
    state: ShopState, event: ev.ShopEvent, arrivals: dict[str, _Arrival], fates: dict[str, Order | None]
) -> None:
    """Apply an event to the state, and note what an arrival saw and what became of its order."""
    assert isinstance(event, ev.OrderEvent)
    if state.is_repeat(event):
        return
    state.check(event)
    name = event.order
    if isinstance(event, ev.OrderArrived | ev.OfferRequested) and name not in arrivals:
        case = Case(*state.question(event))
        arrivals[name] = _Arrival(Seen.of(case), case.now, case.timetable)
    if change := state.apply(event):
        fates[name] = change.after
