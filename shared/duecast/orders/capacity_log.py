"""The capacity changes that events have put into force."""

from msgspec import Struct

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.capacity import CapacityChange
from duecast.shop.shop import Shop


class _Given(Struct, array_like=True):
    """The changes of one event, and when it was made."""

    time: float
    changes: list[CapacityChange]


class CapacityLog(Struct):
    """By the id of the event that gave them. The order in which they come does not matter."""

    given: dict[str, _Given] = {}
    taken_back: dict[str, None] = {}

    def check_room(self, now: float | None) -> None:
        """Raise `DuecastError` if too many changes still lie ahead to take another."""
        if len(self.given) >= limits.CHANGES and not self._over(now):
            raise DuecastError(f"a shop has at most {limits.CHANGES:,} capacity changes that are not over")

    def add(self, id: str, time: float, changes: list[CapacityChange], now: float | None) -> None:
        """Put an event's changes into force. Beyond the limit, the oldest one that is over is forgotten."""
        if id not in self.taken_back:
            self.given[id] = _Given(time, changes)
        if len(self.given) > limits.CHANGES and (over := self._over(now)):
            del self.given[over]

    def take_back(self, id: str) -> None:
        self.given.pop(id, None)
        self.taken_back[id] = None
        if len(self.taken_back) > limits.CHANGES:
            del self.taken_back[next(iter(self.taken_back))]

    def in_force(self, shop: Shop) -> dict[str, list[CapacityChange]]:
        """By event, the earliest made first. Changes to what the shop no longer has are left out."""
        centers, crews = {None, *shop.work_centers}, {None, *shop.crews}
        return {
            id: [change for change in given.changes if change.work_center in centers and change.crew in crews]
            for id, given in sorted(self.given.items(), key=lambda item: (item[1].time, item[0]))
        }

    def _over(self, now: float | None) -> str | None:
        """The id of the changes that ended first, if they have."""
        end, id = min((max(change.span[1] for change in one.changes), id) for id, one in self.given.items())
        return id if now is not None and end < now else None
