"""How fresh a shop's events are."""

from datetime import UTC, datetime
from time import time
from typing import Literal

from duecast.quoting.shop_time import has_ended
from duecast.shop.clock import to_hours
from duecast_services.gateway.shop_view import ShopView

Feed = Literal["empty", "live", "stale", "ended", "simulated"]

STALE_WORKING_HOURS = 4.0


def age_seconds(board: ShopView) -> float | None:
    """Since the last event happened; in a simulated shop, which keeps its own time, since it came in."""
    state, received = board.state, board.tally.received
    if state.source == "twin":
        return None if received is None else time() - received
    return None if state.clock is None else max(0.0, (to_hours(datetime.now(UTC)) - state.clock) * 3600)


def silent_working_hours(board: ShopView) -> float:
    """The same age without nights and holidays, in which a shop rightly has nothing to say."""
    hours, now = (age_seconds(board) or 0.0) / 3600, to_hours(datetime.now(UTC))
    shop = board.state.shop
    own = {
        table
        for table, c in zip(shop.timetables, shop.work_centers.values(), strict=True)
        if c.machines != "unlimited"
    }
    return max((table.worked(now - hours, now) for table in own), default=hours)


def feed(board: ShopView) -> Feed:
    if board.state.clock is None:
        return "empty"
    if has_ended(board.state):
        return "ended"
    if silent_working_hours(board) > STALE_WORKING_HOURS:
        return "stale"
    return "simulated" if board.state.source == "twin" else "live"
