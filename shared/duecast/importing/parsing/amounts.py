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
_RUNNING = (
    "(work)?in(progress|process|work|production)|progress|wip|started|running|pcnf|paused|activityreported"
    "|partial(ly)?(completed?|confirmed|done|finished)?|truck|inarbeit|inbearbeitung|begonnen|teil(ruckgemeldet|fertig)"
    "|encours.*|(commence|demarre|entame|partiel)l?e?|enpause|incorso|in(lavorazione|produzione|esecuzione)"
    "|(iniziat|avviat)[oa]|parziale|en(proceso|curso|progreso|produccion|marcha|ejecucion|fabricacion)"
    "|(iniciad|empezad|pausad)[oa]|parcial|s"
)
_STATES: dict[State, str] = {
    "cancelled": "cancel+(ed)?|void(ed)?|deleted|dlfl|dlt|storniert|abgebrochen|geloscht|lovm|losc"
    "|annul+(ee?|at[oa])|supprimee?|cancellat[oa]|(cancelad|anulad|eliminad)[oa]",
    "done": "(fully)?complete?d?|done|finished|ended|closed|shipped|delivered|invoiced|cnf|teco|clsd|dlv"
    "|ruck|tabg|abgs|fertig(gemeldet)?|ruckgemeldet|erledigt|abgeschlossen|beendet"
    "|(termine|cloture|solde|acheve|livre|ferme"
    "|fini|fait|realise)e?|close?|(completat|chius|terminat|finit|evas|conclus|consegnat|eseguit|saldat)[oa]"
    "|(terminad|finalizad|completad|cerrad|acabad|entregad|realizad|hech)[oa]|c",
    "held": "(on)?hold|held|stopped|blocked|suspended|gesperrt|angehalten|(sospes|bloccat|ferm)[oa]"
    "|(suspendid|bloquead|detenid|retenid|parad)[oa]|(suspendu|bloque)e?",
    "open": f"{_RUNNING}|open|active|released|rel|incomplete|notcomplete?d?|unfinished"
    "|materialtransferred|frei|freigegeben|offen|(ouvert|lance)e?|actif"
    "|(apert|rilasciat|lanciat|attiv)[oa]|(abiert|lanzad|liberad|activ)[oa]|o",
    "waiting": "pending|ready|waiting.*|(in)?queued?|(firm)?planned|scheduled"
    "|(not(yet)?|un)(started|begun)|todo|new"
    "|draft|created|firm(ed)?|unreleased|noactivity(reported)?|crtd|erof|geplant|bereit|nichtbegonnen|wartend"
    "|eroffnet|a(faire|lancer|planifier)|enattente.*|(planifie|prevu|pret|cree|(non|pas)(commence|demarre))e?"
    "|brouillon|da(fare|iniziare|avviare|lanciare)|inattesa.*|incoda|(pianificat|programmat|pront|non(iniziat|avviat))[oa]"
    "|bozza|pendiente.*|en(espera|cola)|(sin|por)(iniciar|empezar|comenzar|hacer)|borrador"
    "|(planificad|programad|planead|noiniciad|list)[oa]",
}
_YES = re.compile("y|yes|true|t|10{0,2}|x|ja?|wahr|si|s|vero|verdadero|oui|vrai|r|rework|on")
_NO = re.compile("|no?|false|f|0+|nein|falsch|non|faux|falso|off|nan?|null|none")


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


def names_rework(text: str) -> bool:
    """Whether a kind of work, such as "Repair", is rework."""
    return bool(
        re.match("rework|repair|corrective|nacharbeit|rilavoraz|retouche|retrabajo|reproceso", letters(text))
    )


def _status_words(text: str) -> list[str]:
    """The words to look up for a status: the cell, the cell without a code before it, or each of SAP's."""
    listed = re.fullmatch(r"[A-ZÖÜ]{3,4}( [A-ZÖÜ]{2,4})+", text.upper()) and "NOT" not in text.upper()
    bare = re.sub(r"(?i)^(\d+|\w(?= ?[-:=]))\W*|\b(operation|op|job|order)\b", "", text)
    return [letters(word) for word in (text, bare, *(text.split() if listed else ()))]


def read_state(text: str) -> State | None:
    """The status in a cell. SAP lists several in one cell, and the furthest holds."""
    if text.lower() in BLANKS:
        return None
    words = _status_words(text)
    for state, names in _STATES.items():
        if any(re.fullmatch(names, word) for word in words):
            return state
    raise ValueError(text)


def says_begun(text: str) -> bool:
    """Whether a status says that work is under way, which "open" and "released" do not."""
    return any(re.fullmatch(_RUNNING, word) for word in _status_words(text))
