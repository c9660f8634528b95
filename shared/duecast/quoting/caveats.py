"""What a planner should know beside a date: about the data behind it, and the order's priority."""

from math import inf

from msgspec.structs import replace

from duecast.orders.open_jobs import priority_of
from duecast.orders.order import Order
from duecast.orders.state import ShopState
from duecast.shop.clock import to_moment
from duecast.shop.forecast import Forecast
from duecast.shop.shop import Shop

_NAMED_DOUBTS = 3
_BLIND_TO_DATES = {"fcfs": "orders as they come", "spt": "the shortest first"}


def caveats(state: ShopState, forecast: Forecast, played_from: float) -> list[str]:
    """Clauses for the quote's note. `played_from` is the instant of the snapshot that it was made from."""
    zone, found = state.shop.zone, []
    if played_from < forecast.as_of and state.floor_known_until is not None:
        days = (forecast.as_of - state.floor_known_until) / 24
        age = f"{days:.0f} days" if days >= 2 else f"{24 * days:.0f} hours"
        found.append(f"the data is {age} old, so the shop's work since then is simulated")
    doubts = {doubt.order: doubt for doubt in state.doubts}
    for order, doubt in list(doubts.items())[:_NAMED_DOUBTS]:
        found.append(
            f"order {order} has a time on {to_moment(doubt.time, zone):%Y-%m-%d} (event {doubt.source}),"
            " far past all the others, which is doubted until it is corrected"
        )
    if len(doubts) > _NAMED_DOUBTS:
        found.append(f"{len(doubts) - _NAMED_DOUBTS} more orders have such times")
    known = state.shop.holidays_known_until
    if known is not None and to_moment(max(forecast.p90, forecast.earliest), zone).date() > known:
        where = "under Capacity on the page, or in its shop file"
        found.append(f"no holidays are known after {known}: name the shop's country {where}")
    return found


def held_back(forecast: Forecast, state: ShopState, blockers: list[str], requested: float | None) -> Forecast:
    """The forecast for an order that waits for components which cannot be made: no date has a chance yet."""
    named = [f"{name}, which is {'on hold' if name in state.open else 'not known'}" for name in blockers]
    note = f"it is held back by its component {' and '.join(named)}; the dates assume that it is ready"
    first = max(forecast.earliest, -inf if requested is None else requested + 1 / 60)
    return replace(
        forecast,
        note="; ".join([note, *filter(None, [forecast.note])]),
        requested_chance=None if requested is None else 0.0,
        promised_chance=0.0,
        chances=(),
        earliest=first,
        first_accepted=first,
        unhurried=first,
        work_to=None,
    )


def priority_note(shop: Shop, order: Order) -> str | None:
    """Why an open order's place in the queues does not follow its due date, if it does not."""
    if not order.open or order.due is None:
        return None
    if shop.dispatch.rule in _BLIND_TO_DATES:
        return f"its date does not move it: the shop takes {_BLIND_TO_DATES[shop.dispatch.rule]}"
    priority = priority_of(shop, order)
    day = f"{to_moment(priority, shop.zone):%Y-%m-%d}"
    if abs(priority - order.due) < 1e-6:
        return None
    if order.work_to is not None:
        return f"the shop works to {day} on it, so that its due date holds"
    source = "the usual allowance" if order.requested is None else "the date that was first requested"
    return f"its place in the queues is set by {source}, {day}; confirm it with `work_to` to change that"
