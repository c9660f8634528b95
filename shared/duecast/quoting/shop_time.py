"""The instant for which a shop is quoted."""

from datetime import UTC, datetime, timedelta

from duecast.orders.state import ShopState
from duecast.shop.clock import to_moment

# Longer than a works holiday: a feed that has been silent for this long is a history that has ended.
ENDED_AFTER = timedelta(days=21)
SAME_ANSWER_HOURS = 5 / 60  # For this long, and until there is news, an answer stands as it was given.


def has_ended(state: ShopState) -> bool:
    if state.clock is None or state.source == "twin":
        return False
    return datetime.now(UTC) - to_moment(state.clock) > ENDED_AFTER


def shop_time(state: ShopState) -> datetime:
    """Now; or the last event's time, in a simulated shop and in a history that has ended."""
    now = datetime.now(UTC)
    if state.clock is None:
        return now
    last = to_moment(state.clock)
    return last if state.source == "twin" or has_ended(state) else max(last, now)
