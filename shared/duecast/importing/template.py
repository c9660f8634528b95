"""A table for a shop to fill in, where it has no export."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta

from duecast.importing.quality import QualityReport

COLUMNS = (
    "Order", "Customer", "Part", "Quantity", "Order date", "Due date",
    "Operation", "Work center", "Planned hours", "Start", "End",
)  # fmt: skip
FINISHED, IN_WORK, WAITING = SAMPLE_ORDERS = ("Sample finished", "Sample in work", "Sample waiting")


def template_rows(today: date) -> list[tuple[object, ...]]:
    """Three orders that show how to fill it in: one finished, one in work, and one that has not begun.

    The dates are spread so that one always falls after the 12th. That tells day from month, in whichever
    order a spreadsheet saves them.
    """
    monday = today - timedelta(days=today.weekday() + 7)

    def day(days: int) -> date:
        return monday + timedelta(days=days)

    def at(days: int, hour: int, minute: int = 0) -> datetime:
        return datetime.combine(day(days), time(hour, minute))

    finished = (FINISHED, "Customer A", "Shaft", 20, day(-7), day(3))
    in_work = (IN_WORK, "Customer B", "Flange", 50, day(0), day(16))
    waiting = (WAITING, "Customer A", "Shaft", 10, day(3), day(25))
    return [
        (*finished, 10, "Saw", 1.5, at(-6, 8), at(-6, 9, 30)),
        (*finished, 20, "Lathe", 4.25, at(-4, 10), at(-4, 14, 30)),
        (*in_work, 10, "Saw", 2.5, at(2, 13), at(2, 15, 45)),
        (*in_work, 20, "Lathe", 12.0, at(4, 14), None),
        (*in_work, 30, "Mill", 3.5, None, None),
        (*waiting, 10, "Saw", 0.75, None, None),
        (*waiting, 20, "Lathe", 2.5, None, None),
    ]


def warn_of_samples(orders: Collection[str], report: QualityReport) -> None:
    """Name the template's samples that were left among a shop's own orders."""
    left = [name for name in SAMPLE_ORDERS if name in orders]
    if 0 < len(left) < len(orders):
        report.warn(
            f"The template's samples would count as real orders: {', '.join(left)}. Delete their rows, and"
            " import the file again."
        )
