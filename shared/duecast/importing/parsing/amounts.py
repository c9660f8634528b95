"""Numbers, durations and keywords, as exports spell them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from duecast.importing.parsing.dates import BLANKS
from duecast.importing.parsing.fields import letters, unit_named

Unit = Literal["hours", "minutes", "seconds", "days"]
State = Literal["waiting", "open", "held", "done", "cancelled"]

HOURS = {"hours": 1.0, "minutes": 1 / 60, "seconds": 1 / 3600, "days": 24.0}
_STATES: dict[State, str] = {
    "cancelled": "cancel+(ed)?|void(ed)?|deleted|dlfl|dlt|storniert|abgebrochen|lovm|annul+(e|ato)"
    "|cancelad[oa]",
    "done": "complete?d?|done|finished|closed|shipped|delivered|invoiced|cnf|teco|clsd|dlv|ruck|tabg|abgs"
    "|fertig|erledigt|abgeschlossen|beendet|termine|completat[oa]|chius[oa]|terminad[oa]|hecho|c",
    "held": "(on)?hold|held|stopped|blocked|suspended|gesperrt|angehalten|sospeso",
    "open": "open|(work)?in(progress|process|work)|progress|wip|started|running|active|released|rel|pcnf"
    "|paused|partial(ly(completed?|confirmed))?|incomplete|notcomplete?d?|materialtransferred|frei|truck"
    "|offen|inarbeit|inbearbeitung|encours|incorso|aperto|enproceso|o|s",
    "waiting": "pending|ready|waiting.*|queued?|(firm)?planned|scheduled|notstarted|todo|new|draft|created"
    "|crtd|erof|geplant|bereit",
}
_YES = re.compile("y|yes|true|t|10{0,2}|x|ja?|wahr|si|oui|vrai|r|rework|on")
_NO = re.compile("|no?|false|f|0+|nein|falsch|non|faux|off|nan?|null|none")


def decimal_marks(texts: Iterable[str]) -> tuple[set[str], str | None]:
    """The decimal marks that these numbers prove, and one number that could be read either way."""
    proven, doubtful = set(), None
    for text in texts:
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
            doubtful = min(doubtful or text, text)
        elif match := re.fullmatch(r"\d{1,3}([.,])\d{3}(\1\d{3})+", text):
            proven.add("." if match[1] == "," else ",")
        elif match := re.fullmatch(r"[\d.,' ]*([.,])\d+([eE][+-]?\d+)?", text):
            proven.add(match[1])
    return proven, doubtful


def read_number(text: str, decimal: str | None) -> float | None:
    """A finite number from zero up. None for a blank; else `ValueError`."""
    text = unicodedata.normalize("NFKC", text)
    if text.lower() in BLANKS:
        return None
    group = "." if decimal == "," else ","
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{group} '’]\d{{3}})+([.,]\d+)?", text):
        text = re.sub(rf"[{group} '’](?=\d{{3}})", "", text)
    if not re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?", text):
        raise ValueError(text)
    number = float(text.replace(",", "."))
    if number > 1e15:
        raise ValueError(text)
    return number


def read_hours(text: str, decimal: str | None, unit: str) -> float | None:
    """A duration: a number of `unit`, or one with units of its own, such as 1:30, 90 min or 1h 30m."""
    if match := re.fullmatch(r"(?:(\d{1,4}) days?,? )?(\d{1,5}):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?", text):
        days, first, second, third = (int(part or 0) for part in match.groups())
        hours = 24 * days + first + second / 60 + third / 3600
        return hours / 60 if unit == "minutes" and match[4] is None else hours
    spelled = text.lower().removeprefix("pt")
    if re.fullmatch(r"([\d.,]++ ?[a-z]++\.?,? ?)+", spelled):
        parts = re.findall(r"(\d[\d.,]*) ?([a-z]+)", spelled)
        units = [{"m": "minutes", "d": "days"}.get(name) or unit_named(name) for _, name in parts]
        if not parts or None in units:
            raise ValueError(text)
        amounts = [read_number(amount, decimal) or 0 for amount, _ in parts]
        return sum(amount * HOURS[str(unit)] for amount, unit in zip(amounts, units, strict=True))
    number = read_number(text, decimal)
    return None if number is None else number * HOURS[unit]


def read_operation(text: str) -> int | None:
    """The number in 0010, 10.0, OP10 or "10 Saw"."""
    text = unicodedata.normalize("NFKC", text).lower()
    if text in BLANKS:
        return None
    if re.fullmatch(r"\d{1,9}([.,]\d+)?(e\+?0?\d)?", text):
        number = float(text.replace(",", "."))
        if number.is_integer() and number <= 1e9:
            return int(number)
    elif match := re.match(r"(?:operation|op|step|seq|ag)?[ .#_-]*(\d{1,9})(?:$|[ :_-]+[^\d ])", text):
        return int(match[1])
    raise ValueError(text)


def read_flag(text: str) -> bool:
    """Yes or no, in the words of several languages; else `ValueError`."""
    word = letters(text)
    if not _YES.fullmatch(word) and not _NO.fullmatch(word):
        raise ValueError(text)
    return bool(_YES.fullmatch(word)) or text in ("✓", "✔")


def read_state(text: str) -> State | None:
    """The status in a cell. SAP lists several in one cell, and the furthest holds."""
    if text.lower() in BLANKS:
        return None
    words = text.split() if re.fullmatch(r"[A-ZÖÜ]{3,4}( [A-ZÖÜ]{2,4})+", text) and "NOT" not in text else []
    for state, names in _STATES.items():
        if any(re.fullmatch(names, letters(word)) for word in [text, *words]):
            return state
    raise ValueError(text)
