"""Dates and times of day, in the spellings of ERP systems, spreadsheets and people."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.parsing.fields import letters

DateOrder = Literal["dmy", "mdy", "ymd"]

BLANKS = frozenset(r"|-|--|–|—|null|none|nat|n/a|na|false|\n|(null)|(blank)".split("|"))  # noqa: SIM905
_NO_DATE = {1, 1753, 1754, 1899, 1900, 9999}  # The years with which systems write an empty date.
_SERIAL_ZERO = datetime(1899, 12, 30)
_MONTHS = [
    "jan|gen|ene", "feb|fev", "mar|mrz|mrt|maa|mae", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
]  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_CLOCK = (
    r"(?P<early>[ap]m )?(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d)(?P<part>[.,:]\d+)?)?|(?= ?[ap]))"
    r" ?(?P<half>[ap](?:\.? ?m\.?|\.|(?![a-z])))?(?: ?uhr)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?(?: ?utc|\[.*\])?"
)
_TIME = re.compile(_CLOCK)
_WORD = r"[^\W\d_]{3,10}"
_DATE = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(?P<a>\d{{1,4}}|{_WORD})(?P<mark>[-/., ]+|(?<=\d)(?=\D)|(?<=\D)(?=\d))"
    rf"(?P<b>\d\d?|{_WORD})(?:[-/., ]+|(?<=\D))(?P<c>\d{{4}}|\d\d?)\.?(?:(?:[t_:]|,? (?:at |- )?){_CLOCK})?"
)
_COMPACT = re.compile(
    r"((?:19|20|21|00|99)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d):?(\d\d)?(z|[+-][\d:]+)?|\.0+)?"
)
_NUMBER = re.compile(r"\d+([.,]\d+)?(e[+-]?\d\d?)?")
_TRIPLE = re.compile(r"(?:\D{2,12} )?(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?(\d{4}|\d\d?)(?!\d)")
_EASTERN = {"年": "-", "月": "-", "日": " ", "上午": "am ", "下午": "pm ", "午前": "am ", "午後": "pm "}
_EASTERN |= {"오전": "am", "오후": "pm"}


class UnsettledZone(DuecastError):
    """A date whose zone abbreviation has several meanings or none, and is not one of the shop's zone."""


def read_date(text: str, order: DateOrder | None, zone: tzinfo = UTC) -> datetime | None:
    """The date and time in a cell, to the second.

    It has no zone unless the text has one. The shop's `zone` settles an abbreviation such as CST.
    None for a blank; `ValueError` for what is no date.
    """
    try:
        moment = datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    except ValueError:
        moment = None
    try:
        moment = moment or _spelled(_plain(text), order, zone)
    except OverflowError:
        raise ValueError(text) from None
    if moment is None or moment.year in _NO_DATE:
        return None
    if not limits.FIRST_YEAR <= moment.year < limits.LAST_YEAR:
        raise ValueError(text)
    return None if moment.year == 1970 and moment.month == moment.day == 1 else moment


def read_iso_column(texts: list[str]) -> list[datetime | None] | None:
    """A whole column's dates, quickly. None unless each is empty, or plain ISO 8601 in the usual years."""
    filled = list(filter(None, texts))
    if not filled or not all(map(_ISO.fullmatch, filled)) or min(filled) < "1971" or max(filled) > "2199":
        return None
    try:
        return [datetime.fromisoformat(text) if text else None for text in texts]
    except ValueError:
        return None


def _plain(text: str) -> str:
    """The text in lower case, with East Asian date marks and wide characters replaced."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        text = " ".join(re.sub("|".join(_EASTERN), lambda m: _EASTERN[m[0]], text).split())
    return text.lower()


def _spelled(text: str, order: DateOrder | None, zone: tzinfo) -> datetime | None:
    """A date in any spelling that `read_date` knows."""
    if text in BLANKS or not text.strip("0./-: "):
        return None
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, offset = match.groups()
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{offset or ''}" if hour else "")
    elif _NUMBER.fullmatch(text):
        return _from_number(text.replace(",", "."))
    match = _DATE.fullmatch(text) or _DATE.fullmatch(_simplified(text))
    if not match:
        raise ValueError(text)
    a, b, c = match.group("a", "b", "c")
    if a.isalpha():
        order = "mdy"
    elif len(a) > 2:
        order = "ymd"
    elif order == "ymd":
        order = "ymd" if len(c) < 4 else "dmy"
    elif b.isalpha() or order is None:
        order = "dmy"
    parts = dict(zip(order, (a, b, c), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 2000 if year < 70 else 1900
    if year == 1900:
        return None
    moment = datetime(year, _month(parts["m"]), int(parts["d"]))
    if not match["h"]:
        return moment
    moment += _time_of_day(match)
    return moment.replace(tzinfo=_zone(match, moment, zone))


def _simplified(text: str) -> str:
    """The text without ordinals and Spanish "de", and with a year after the time moved before it."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| de(?= )", "", text)
    return re.sub(r"^(.* \d\d?)( \d\d:.*)( \d{4})$", r"\1\3\2", text)


def _month(text: str) -> int:
    """The month's number, or 0 for an unknown name."""
    if text.isdecimal():
        return int(text)
    return next((number for number, names in enumerate(_MONTHS, 1) if re.match(names, letters(text))), 0)


def _from_number(text: str) -> datetime:
    """A spreadsheet's serial date, or Unix time in seconds or milliseconds."""
    number = float(text)
    if 25_569 <= number < 110_000:
        return _SERIAL_ZERO + _rounded(number * 86_400, 86_400, text)
    for scale in (1, 1e3):
        if 3e8 <= number / scale < 7e9:
            return datetime.fromtimestamp(round(number / scale), UTC)
    raise ValueError(text)


def _rounded(seconds: float, unit: int, text: str) -> timedelta:
    """A length of time, to the minute if the digits written allow it, else to the second."""
    slack = 0.51 * unit * 10.0 ** -len(text.partition(".")[2].partition("e")[0])
    minute = round(seconds / 60) * 60
    return timedelta(seconds=minute if abs(minute - seconds) <= slack else round(seconds))


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute, second = int(match["h"]), int(match["m"] or 0), int(match["s"] or 0)
    if half := match["half"] or match["early"]:
        if hour > 12 and half[0] == "a":
            raise ValueError(match[0])
        hour = hour % 12 + 12 * (half[0] == "p") if hour < 24 else hour
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(match[0])
    second += bool(match["part"]) and int(match["part"][1]) >= 5
    return timedelta(0, hour * 3600 + minute * 60 + second)


def _zone(match: re.Match[str], moment: datetime, zone: tzinfo) -> timezone | None:
    """The offset that a date names, if it names one."""
    if match["sign"]:
        offset = timedelta(hours=int(match["zh"]), minutes=int(match["zm"] or 0))
        return timezone(-offset if match["sign"] == "-" else offset)
    return _abbreviated_zone(match["zone"], moment, zone) if match["zone"] else None


def _abbreviated_zone(name: str, moment: datetime, zone: tzinfo) -> timezone:
    """What an abbreviation means in the shop's zone in that year, or else its usual meaning."""
    for day in (moment, datetime(moment.year, 1, 15), datetime(moment.year, 7, 15)):
        if (zone.tzname(day) or "").lower() == name:
            return timezone(zone.utcoffset(day) or timedelta())
    if name in _ZONES:
        return timezone(timedelta(hours=_ZONES[name]))
    raise UnsettledZone(
        f"the shop's time zone, {zone}, does not say what {name.upper()} means:"
        " give the --timezone that uses it, or write an offset such as -06:00"
    )


def possible_orders(texts: Iterable[str]) -> tuple[dict[DateOrder, str], str | None]:
    """For each order of day, month and year, a date that speaks for it; and one that depends on the order."""
    triples = {}
    # ISO dates say nothing, and the time of day does not matter.
    for text in sorted({text.partition(":")[0]: text for text in texts if text[7:8] != "-"}.values()):
        match = _TRIPLE.match(text if text.isascii() else _plain(text))
        if match and int(match[1]) and int(match[3]):
            triples[int(match[1]), int(match[3]), match[4]] = text
    votes: dict[DateOrder, list[str]] = {
        "dmy": [text for (a, b, _), text in triples.items() if b <= 12 < a <= 31],
        "mdy": [text for (a, b, _), text in triples.items() if a <= 12 < b <= 31],
    }
    short = [triple for triple in triples if len(triple[2]) < 4]
    # In 24/01/15 the year may come first: it is the part that changes least.
    first_changes_least = len({a for a, _, _ in short}) < len({c for _, _, c in short})
    if first_changes_least and all(a > 12 and b <= 12 for a, b, _ in short):
        votes["ymd"] = [triples[triple] for triple in short]
    most = max(map(len, votes.values()))
    doubtful = min((text for (a, b, _), text in triples.items() if a != b), default=None)
    return {order: min(texts) for order, texts in votes.items() if len(texts) > most / 20}, doubtful


Counting = Literal["days", "hours", "hh.mm", "hhmm", "hhmmss"]


def counting_of(header: str, texts: Collection[str]) -> Counting:
    """What the plain numbers in a column of times of day count."""
    numbers = [text.replace(",", ".") for text in texts if _NUMBER.fullmatch(text.lower())]
    longest = max(map(len, numbers), default=0)
    if longest > 2 and all(text.isdecimal() for text in numbers):
        return "hhmmss" if longest > 4 else "hhmm"
    clock = "clock" in letters(header)
    if numbers and not clock and all(re.fullmatch(r"\d\d?\.[0-5]\d", text) for text in numbers):
        return "hh.mm"
    return "days" if all(float(n) <= 1 for n in numbers) and not clock else "hours"


def read_time(text: str, counting: Counting) -> timedelta | None:
    """A time of day, up to 24:00. None for a blank; else `ValueError`."""
    text = _plain(text)
    if text in BLANKS:
        return None
    if _NUMBER.fullmatch(text) and counting != "hh.mm":
        if counting in ("days", "hours"):
            unit, text = 86_400 if counting == "days" else 3600, text.replace(",", ".")
            if float(text) * unit > 86_400:
                raise ValueError(text)
            return _rounded(float(text) * unit, unit, text)
        digits = text.zfill(len(counting)).ljust(6, "0")
        text = f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"
    match = _TIME.fullmatch(text) or _DATE.fullmatch(text)
    if match is None or (match.re is _TIME and match["sign"]):
        raise ValueError(text)
    return _time_of_day(match) if match["h"] else timedelta()
