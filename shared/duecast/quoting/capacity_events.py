"""The events by which a planner enters, edits and takes back capacity changes."""

from collections.abc import Sequence
from datetime import timedelta

from msgspec.structs import asdict

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.quoting.shop_time import shop_time
from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_moment


def change_events(
    state: ShopState, shop: str, changes: Sequence[CapacityChange], replaces: str | None = None
) -> list[ev.ShopEvent]:
    """The events that put `changes` into force, in place of the change with the id `replaces`.

    Where changes overlap, the later holds. So these come after all that are in force, and keep their order.
    """
    if replaces is not None and replaces not in state.changes():
        raise DuecastError(f"no capacity change with the id {replaces!r} is in force")
    time, id = shop_time(state), ev.new_id()
    if earlier := [made for made, _ in state.changes_made()]:
        time = max(time, to_moment(max(earlier)) + timedelta(milliseconds=10))
    time = time.astimezone(state.shop.zone)
    if replaces is not None and not changes:
        return [ev.CapacityRetracted(v=1, id=id, shop=shop, time=time, replaces=replaces)]
    return [
        ev.CapacityChanged(
            v=1, id=f"{id}-{i:04}", shop=shop, time=time, replaces=None if i else replaces, **asdict(change)
        )
        for i, change in enumerate(changes)
    ]
