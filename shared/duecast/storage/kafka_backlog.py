"""Records that a mirror has read and not yet stored. Reading is quick, so no shop waits for another's."""

import heapq
from collections import deque
from collections.abc import Iterable
from itertools import islice, repeat

from duecast.storage.kafka_mirror import Found, Place, shop_of, time_then_cause
from duecast.storage.kafka_records import Record

_ROOM_BYTES = 32 * 2**20
_ROUND_RECORDS = 300
_FEWEST_IN_A_TURN = 10


class Backlog:
    """The records of each shop, in their order. `read_until` is where each partition is read from."""

    def __init__(self, read_until: dict[Place, int]) -> None:
        self.read_until = dict(read_until)
        self._waiting: dict[str, dict[Place, deque[Record]]] = {}
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def full(self) -> bool:
        return self._bytes >= _ROOM_BYTES

    def add(self, found: Iterable[Found], *, ahead: bool = False) -> None:
        """Queue records. Those that were read `ahead`, past an open transaction, will be read again."""
        for stream, record in found:
            place = stream, record.partition
            own = self._waiting.setdefault(shop_of(stream, record), {})
            own.setdefault(place, deque()).append(record)
            self._bytes += record.size
            if not ahead:
                self.read_until[place] = record.offset + 1

    def take_round(self) -> list[Found]:
        """Take out the next few records of every shop."""
        share = max(_FEWEST_IN_A_TURN, _ROUND_RECORDS // max(1, len(self._waiting)))
        taken: list[Found] = []
        for shop, own in list(self._waiting.items()):
            topics = [zip(repeat(stream), records) for (stream, _), records in own.items()]
            turn = list(islice(heapq.merge(*topics, key=time_then_cause), share))
            for stream, record in turn:
                own[stream, record.partition].popleft()
                self._bytes -= record.size
            if not any(own.values()):
                del self._waiting[shop]
            taken += turn
        return taken

    def taken_until(self) -> dict[Place, int]:
        """For each partition, the offset before which every record has been taken out."""
        offsets = dict(self.read_until)
        for own in self._waiting.values():
            for place, records in own.items():
                if records:
                    offsets[place] = min(offsets[place], records[0].offset)
        return offsets
