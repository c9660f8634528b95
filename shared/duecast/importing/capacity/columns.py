"""Tells a sheet of capacity changes by its columns, and finds them."""

import re
from collections.abc import Callable
from typing import Literal

from duecast.importing.parsing.evidence import is_amount, is_date
from duecast.importing.parsing.fields import letters, roles

Kind = Literal["overtime", "shutdown", "absence", "downtime"]

# Each is looked for within a cell's letters, so that "Spindle repair" is downtime. The first holds.
_KINDS: dict[Kind, str] = {
    "overtime": "overtime|(extra|additional|weekend|saturday|sunday)(shift|hours|work)|^open$|^ot$"
    "|ue?berstunde|mehrarbeit|(sonder|zusatz)schicht|straordinari|(horas?|turno)extra|heures?sup",
    "shutdown": "shut|closed|closure|(public|bank|plant|works|company)holiday|stocktak|geschlossen|feiertag"
    "|betriebs(ferien|urlaub|ruhe)|schliessung|inventur|chius|festiv|cierre|cerrad|fermeture|^fermee?$"
    "|jourferie",
    "absence": "absen[tc]|away|sick|^ill(ness)?$|leave|vacation|holiday|training|^pto$|(day|time)off|abwesen"
    "|urlaub|krank|schulung|assen[tz]|ferie|malattia|permesso|ausen[tc]|vacaciones|^baja|enferm|conge|malad"
    "|formation",
    "downtime": "down|maint|repair|broken|outage|service|overhaul|failure|fault|^pm$|ausfall|stillstand"
    "|storung|wartung|reparatur|defekt|instandhalt|guasto|fermo|manutenzione|riparazione|averia|parada"
    "|mantenimiento|reparacion|panne|arret|entretien|reparation",
}
# For each field, the roles that its header may have, best first.
_ROLES = {
    "crew": ("crew",),
    "work_center": ("work_center", "resource", "department"),
    "machine": ("machine",),
    "start": ("start", "planned_start"),
    "end": ("end", "planned_end"),
    "date": ("date",),
    "duration": ("duration",),
    "kind": ("kind", "kind_of_work", "lifecycle"),
    "reason": ("reason",),
    "status": ("status",),
    "machines": ("machines",),
    "people": ("people",),
    "fewer": ("fewer",),
    "number": ("number", "quantity"),
}
_OF_ORDERS = {"order", "sales_order", "order_or_operation", "part", "operation"}


def kind_named(text: str) -> Kind | None:
    """The kind of change that a cell names, if it names one."""
    word = letters(text)
    return next((kind for kind, words in _KINDS.items() if re.search(words, word)), None)


def change_columns(cells: dict[str, list[str]], given: dict[str, str]) -> dict[str, str] | None:
    """Each field's header, if these columns, by their headers, list capacity changes. `given` ones hold."""
    present = {letters(header): header for header in cells} | {"": ""}
    found = {field: present[letters(header)] for field, header in given.items() if letters(header) in present}
    unchosen = (header for header in cells if header not in found.values() and any(cells[header]))
    if found.get("order") or ("order" not in found and any(roles(h).keys() & _OF_ORDERS for h in unchosen)):
        return None
    for field, wanted in _ROLES.items():
        free = [h for role in wanted for h in cells if role in roles(h) and h not in found.values()]
        if field in ("number", "duration"):
            free = [header for header in free if _mostly(cells[header], is_amount)]
        if field in ("start", "end") and field not in found:
            clocks = [header for header in free if not _mostly(cells[header], is_date)]
            dated = [header for header in free if header not in clocks]
            if clocks and (dated or any(roles(h).keys() & {"date", "start"} for h in cells if h not in free)):
                found.setdefault(f"{field}_time", clocks[0])
                free = dated if dated or any(":" in text for text in cells[clocks[0]]) else free
        if free:
            found.setdefault(field, free[0])
    found = {field: header for field, header in found.items() if header}
    if found.get("start") == found.get("start_time"):
        found.pop("start_time", None)
    if found.get("end") == found.get("end_time"):
        found.pop("end_time", None)
    return found if found.keys() & {"start", "date"} and _says_what_changes(cells, found) else None


def _says_what_changes(cells: dict[str, list[str]], found: dict[str, str]) -> bool:
    """Whether a third of the first rows name a kind, or a number of machines or people."""
    tests: dict[str, Callable[[str], object]] = dict.fromkeys(("kind", "reason", "status"), kind_named)
    tests |= dict.fromkeys(("machines", "people", "fewer"), is_amount)
    telling = [list(map(test, cells[found[field]][:200])) for field, test in tests.items() if field in found]
    rows = [any(row) for row in zip(*telling, strict=True)]
    return any(rows) and sum(rows) >= len(rows) / 3


def _mostly(column: list[str], test: Callable[[str], bool]) -> bool:
    filled = [text for text in column[:200] if text]
    return sum(map(test, filled)) >= len(filled) / 2
