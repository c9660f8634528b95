"""Model time: hours since a fixed Monday midnight, as a float. Events and answers use datetimes."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

from duecast import limits
from duecast.errors import DuecastError

EPOCH = datetime(2024, 1, 1, tzinfo=UTC)
SAME_INSTANT = 1e-7  # Hours. A date that has been through text and back differs by less.
_HOUR = timedelta(hours=1)


def to_hours(moment: datetime) -> float:
    return (moment - EPOCH) / _HOUR


def to_moment(hours: float, zone: tzinfo = UTC) -> datetime:
    return (EPOCH + timedelta(hours=hours)).astimezone(zone)


def end_of_day(day: date, zone: tzinfo) -> datetime:
    """What a due date without a time means: any time on that day is on time."""
    return datetime.combine(day, time(23, 59, 59), zone)


def check_year(moment: date, what: str) -> None:
    """Raise `DuecastError` for a date outside the years that Duecast handles."""
    if not limits.FIRST_YEAR <= moment.year <= limits.LAST_YEAR:
        raise DuecastError(
            f"{what} {moment.isoformat()} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
        )


def parse_moment(text: str, zone: tzinfo, what: str, *, day_ends: bool = True) -> datetime:
    """Read ISO 8601. A time without an offset is in `zone`; a bare date is that day's end, or its start."""
    text = text.strip()
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise DuecastError(
            f"{what} {text!r} is not a date: write it like 2025-07-01 or 2025-07-01T14:00:00+02:00"
        ) from None
    check_year(moment, what)
    if day_ends and len(text) <= len("2025-07-01"):
        return end_of_day(moment.date(), zone)
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)
