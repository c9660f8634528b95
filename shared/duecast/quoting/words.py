"""Spans, dates and chances as a planner says them."""

from collections.abc import Sequence

from duecast.shop.clock import to_moment
from duecast.shop.shop import Shop


def span(hours: float) -> str:
    """Clock hours, in days where there are many."""
    return f"{hours / 24:.1f} days" if hours >= 36 else f"{hours:.1f} h"


def moment(shop: Shop, hours: float) -> str:
    """An instant in the shop's time zone. A day's first or last minute is just that day."""
    at = to_moment(hours, shop.zone)
    day = f"{at:%a} {at.day} {at:%b}"
    return day if f"{at:%H:%M}" in ("00:00", "23:59") else f"{day} {at:%H:%M}"


def period(shop: Shop, start: float, end: float) -> str:
    """Such as "from Mon 8 Jan to Wed 10 Jan". One that ends at midnight ends with the day before."""
    at_midnight = f"{to_moment(end, shop.zone):%H:%M}" == "00:00" and end > start
    return f"from {moment(shop, start)} to {moment(shop, end - at_midnight / 60)}"


def percent(chance: float) -> str:
    """A chance, which is never rounded to a certainty."""
    if chance > 0.99:
        return "over 99%"
    return "under 1%" if chance < 0.01 else f"{chance:.0%}"


def counted(count: int, thing: str) -> str:
    """Such as "1 order" or "3 orders"."""
    return f"{count} {thing}" + ("" if count == 1 else "s")


def listed(names: Sequence[str]) -> str:
    """Such as "A, B and C"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
