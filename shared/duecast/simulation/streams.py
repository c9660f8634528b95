"""Named random streams: one seed and a name always give the same draws, whatever else is drawn."""

from hashlib import blake2b


def stream_seed(seed: int, *names: object) -> int:
    """A 63-bit seed for the stream with these names."""
    return int.from_bytes(blake2b(repr((seed, *names)).encode(), digest_size=8).digest()) >> 1


def draw(seed: int, *names: object) -> float:
    """One uniform number in [0, 1)."""
    return (stream_seed(seed, *names) >> 10) / 2**53
