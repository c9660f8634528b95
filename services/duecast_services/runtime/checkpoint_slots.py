"""A reader's checkpoints in the slots of a SQLite log: one for each shop, and an index of the shops."""

from collections.abc import Mapping

import msgspec

from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.checkpointed import Checkpoint

# How far the log has been read, and by shop, the place after its last entry before that.
Index = tuple[int, dict[str, int]]


def slots_of(reader: str, checkpoints: Mapping[str, Checkpoint], index: Index) -> dict[str, bytes]:
    """The slots that hold these checkpoints of a reader, and its index."""
    encode = msgspec.msgpack.encode
    slots = {f"checkpoint/{reader}/{shop}": encode(checkpoint) for shop, checkpoint in checkpoints.items()}
    return slots | {f"checkpoint/{reader}": encode(index)}


class CheckpointSlots:
    """The slots of one reader. Each value holds by itself, so two processes may share them."""

    def __init__(self, log: SqliteLog, reader: str) -> None:
        self._log, self._reader = log, reader
        self._index_slot = f"checkpoint/{reader}"

    def index(self) -> Index:
        """The index, or that of an empty log if there is none that can be read."""
        self._split_released()
        try:
            return msgspec.msgpack.decode(self._log.slot(self._index_slot) or b"", type=Index)
        except msgspec.DecodeError:
            return 1, {}

    def checkpoint(self, shop: str) -> Checkpoint | None:
        """A shop's checkpoint, if it has one that can be read."""
        saved = self._log.slot(f"{self._index_slot}/{shop}") or b""
        try:
            return msgspec.msgpack.decode(saved, type=Checkpoint)
        except msgspec.DecodeError:
            return None

    def store(self, checkpoints: Mapping[str, Checkpoint], read_until: int, ends: dict[str, int]) -> None:
        """Store these shops' checkpoints, and the index."""
        self._log.store((), slots_of(self._reader, checkpoints, (read_until, ends)))

    def _split_released(self) -> None:
        """Release 0.1.0 kept all shops in one slot: give each its own, and empty that one."""
        released = self._log.slot(self._reader)
        if not released:
            return
        try:
            format, cursor, states = msgspec.msgpack.decode(released, type=tuple[int, int, dict[str, bytes]])
        except msgspec.DecodeError:
            return
        checkpoints = {shop: Checkpoint(format, cursor + 1, state) for shop, state in states.items()}
        index = cursor + 1, dict.fromkeys(states, cursor + 1)
        self._log.store((), slots_of(self._reader, checkpoints, index) | {self._reader: b""})
