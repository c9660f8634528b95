"""An order's quote beside what became of it."""

from msgspec import Struct


class Promise(Struct, kw_only=True, array_like=True):
    """An order's latest quote, and its completion. Times are model time.

    Logs hold it as an array, so a new field goes last and has a default.
    """

    order: str
    quoted: float
    promised: float
    p90: float
    p50: float
    medians: dict[str, float]
    adjustment: tuple[float, ...] = ()
    completed: float | None = None
    replayed: bool = False  # It was made afterwards, in learning from the history.
