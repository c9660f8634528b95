"""One shop's share of a log that many shops write to, so that none waits for another's backlog."""

from collections import deque
from math import inf
from typing import Generic, TypeVar

T = TypeVar("T")

_ROOM_BYTES = 2**20


class ShopQueue(Generic[T]):
    """The entries that one shop has yet to handle. A place is an entry's offset or sequence number.

    Each of the shop's entries before `queued_until` is handled or waits here, and `end` is the place after
    its last known one. A full queue passes entries over, and they are read from the log again later.
    """

    def __init__(self, queued_until: int, end: int) -> None:
        self.queued_until, self.end = queued_until, end
        self.served_at = -inf
        self._waiting: deque[tuple[int, T, int]] = deque()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def has_gap(self) -> bool:
        """Whether the log may hold entries of the shop that were passed over."""
        return self.queued_until < self.end

    @property
    def idle(self) -> bool:
        return not self._waiting and not self.has_gap

    @property
    def handled_until(self) -> int:
        return self._waiting[0][0] if self._waiting else self.queued_until

    def offer(self, place: int, entry: T, size: int, page_start: float) -> None:
        """Take note of an entry on a page of the log, and queue it if it is the next and there is room."""
        if place >= self.queued_until and self._takes(page_start):
            self._waiting.append((place, entry, size))
            self._bytes += size
            self.queued_until = place + 1
        self.end = max(self.end, place + 1)

    def end_page(self, page_start: int, page_end: int) -> None:
        """Note that all the shop's entries on this page have been offered."""
        if self._takes(page_start):
            self.queued_until = max(self.queued_until, page_end)

    def first(self, count: int) -> list[tuple[int, T]]:
        """Up to `count` of the next entries, each with its place. They stay until `drop` is called."""
        return [(place, entry) for (place, entry, _), _ in zip(self._waiting, range(count), strict=False)]

    def drop(self, count: int) -> None:
        """Remove the next entries, which have been handled."""
        for _ in range(count):
            self._bytes -= self._waiting.popleft()[2]

    def rewind(self, place: int) -> None:
        """Forget what waits, so that all from `place` on is read again."""
        self.drop(len(self._waiting))
        self.queued_until = place

    def _takes(self, page_start: float) -> bool:
        follows = page_start <= self.queued_until or not self.has_gap
        return follows and self._bytes < _ROOM_BYTES
