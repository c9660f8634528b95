"""The answer to "why did it slip?", as users see it."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

CauseKind = Literal[
    "overrun",
    "overrun_ahead",
    "machine",
    "people",
    "material",
    "component",
    "urgent_orders",
    "held",
    "rework",
    "changed",
    "redated",
    "hand_over",
]
SlipVerdict = Literal["slipped", "not_slipped", "never_likely", "no_date"]


class Cause(Struct, frozen=True, kw_only=True):
    """Something that went otherwise than expected, and the clock hours that it has cost the order."""

    kind: CauseKind
    summary: str
    hours: float
    work_center: str | None = None
    orders: tuple[str, ...] = ()  # The other orders that had most to do with it.


class AsPromised(Struct, frozen=True, kw_only=True):
    """How the order stood when it got its date.

    The figures come from its `quote`, from the quote that it got in learning the `history`, or from the
    `twin` alone.
    """

    as_of: datetime
    due: datetime | None
    on_time_probability: float | None
    p50: datetime
    basis: Literal["quote", "history", "twin"]


class Slip(Struct, frozen=True, kw_only=True):
    """An order then and now, and what made the difference, largest first."""

    order: str
    verdict: SlipVerdict
    summary: str
    promise: AsPromised
    due: datetime | None
    completed: datetime | None
    on_time_probability: float | None  # As in the list of orders, like `p50`.
    p50: datetime | None
    lost_hours: float  # By how much the margin between its likely completion and its date has shrunk.
    causes: tuple[Cause, ...] = ()
    note: str | None = None
