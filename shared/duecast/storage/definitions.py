"""A shop's definition with a planner's corrections, for those who do not fold its whole stream."""

from duecast.orders import events as ev
from duecast.orders.correction_log import CorrectionLog
from duecast.orders.state import ShopState
from duecast.shop.shop import Shop
from duecast.storage.sqlite_log import ALL, SqliteLog


def stored_corrections(log: SqliteLog, shop: str) -> CorrectionLog:
    """The latest word on each of the shop's corrected settings. No undo takes any back."""
    return CorrectionLog.of(_correcting(log, shop))


def corrected_definition(log: SqliteLog, shop: str) -> Shop | None:
    """The shop's latest definition, with the corrections that stand."""
    configured = log.configured(shop)
    return stored_corrections(log, shop).applied(configured.definition, configured) if configured else None


def defined_state(log: SqliteLog, shop: str) -> ShopState:
    """A state that knows the shop's definition and its corrections, but no order."""
    state = ShopState()
    for event in defining_events(log, shop):
        state.apply(event)
    return state


def defining_events(log: SqliteLog, shop: str) -> list[ev.ShopEvent]:
    """The shop's latest definition, and every event that corrects a setting."""
    configured = log.configured(shop)
    return [configured, *_correcting(log, shop)] if configured else [*_correcting(log, shop)]


def _correcting(log: SqliteLog, shop: str) -> list[ev.ShopCorrected]:
    entries = log.of_type(shop, "shop.corrected", limit=ALL)
    return [event for _, event in entries if isinstance(event, ev.ShopCorrected)]
