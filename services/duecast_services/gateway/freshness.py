"""How fresh a shop's events are."""

from datetime import UTC, datetime
from time import time
from typing import Literal

from duecast.orders.state import STALE_WORKING_HOURS
from duecast.quoting.shop_time import has_ended
from duecast.shop.clock import to_hours
from duecast_services.gateway.shop_view import ShopView

FeedStatus = Literal["empty", "live", "stale", "ended", "simulated"]


def age_seconds(view: ShopView) -> float | None:
    """The time since the last event happened.

    A simulated shop keeps its own time, so there it is the time since the last event came in.
    """
    state, received = view.state, view.tally.received
    if state.source == "twin":
        return None if received is None else time() - received
    if state.clock is None:
        return None
    return max(0.0, (to_hours(datetime.now(UTC)) - state.clock) * 3600)


def silent_working_hours(view: ShopView) -> float:
    """The working hours since the last event: at night and on holidays a shop has nothing to report."""
    hours, now = (age_seconds(view) or 0.0) / 3600, to_hours(datetime.now(UTC))
    return view.state.working_hours(now - hours, now)


def feed_status(view: ShopView) -> FeedStatus:
    """How a shop's events are coming in, in one word."""
    if view.state.clock is None:
        return "empty"
    if has_ended(view.state):
        return "ended"
    if silent_working_hours(view) > STALE_WORKING_HOURS:
        return "stale"
    return "simulated" if view.state.source == "twin" else "live"
