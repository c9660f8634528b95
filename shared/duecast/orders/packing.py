"""A value that is too large for one event, packed into the parts of several."""

import zlib
from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec

from duecast import limits
from duecast.errors import DuecastError

T = TypeVar("T")

_PART_BYTES = limits.EVENT_BYTES // 2  # Base64 adds a third.


def packed(value: object, last_id: str) -> list[dict[str, Any]]:
    """The fields `id`, `part`, `parts` and `data` of each event. The last id shows that all are there."""
    whole = zlib.compress(msgspec.json.encode(value), 3)
    pieces = [whole[at : at + _PART_BYTES] for at in range(0, len(whole), _PART_BYTES)]
    digest = zlib.crc32(whole)
    return [
        {
            "id": last_id if number == len(pieces) else f"{last_id}-{digest:x}-{number}",
            "part": number,
            "parts": len(pieces),
            "data": piece,
        }
        for number, piece in enumerate(pieces, 1)
    ]


def unpacked(pieces: Sequence[bytes], kind: type[T], name: str) -> T:
    """The value in these parts' `data`. An error calls it by `name`."""
    try:
        text = zlib.decompressobj().decompress(b"".join(pieces), limits.DECOMPRESSED_BYTES)
        return msgspec.json.decode(text, type=kind)
    except (zlib.error, msgspec.DecodeError) as error:
        raise DuecastError(f"{name} is damaged, or of a later Duecast: {error}") from None
