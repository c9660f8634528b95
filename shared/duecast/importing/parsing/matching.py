"""Finds each field's column, by its header and, where a header can mean two things, by its values."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from duecast.errors import DuecastError
from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import read_operation
from duecast.importing.parsing.dates import BLANKS, read_date
from duecast.importing.parsing.fields import FIELDS, letters, roles
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.quality import QualityReport

LIFECYCLE = {
    **dict.fromkeys(["start", "started", "begin", "resume", "resumed"], "start"),
    **dict.fromkeys(
        ["complete", "completed", "end", "ended", "finish", "finished", "stop", "ateabort"], "end"
    ),
    **dict.fromkeys(["suspend", "suspended", "pause", "paused"], "pause"),
}
MARKER_NAME = re.compile(r"(artificial|process|case)?(start|end)(event)?")
_PERSON = re.compile(r"(?i)(id|emp|employee|user|worker|operator|person)[\W_]*\d+|.+@.+")
_EQUIPMENT = re.compile(r"(?i)^(m|mc|wc|ws)[\W_]*\d|machine|station|cell|line|cnc|lathe|mill|press|saw")


def match_columns(table: Table, given: Mapping, report: QualityReport) -> dict[str, str]:
    """The columns that are `given`, and for other fields the best of the headers that are new to it."""
    fixed = {field: _header(table, field, header) for field, header in given.columns.items()}
    known = set(map(letters, given.headers))
    matcher = _Matcher(table, fixed, [h for h in table.columns if letters(h) not in known], report)
    matcher.match()
    return {field: matcher.found[field] for field in FIELDS if matcher.found.get(field)}


def check_columns(table: Table, columns: dict[str, str]) -> None:
    missing = [field for field in ("order", "work_center") if field not in columns]
    if not columns.keys() & {"start", "end", "date"}:
        missing.append("date" if columns.keys() & {"start_time", "end_time"} else "end")
    elif not columns.keys() & {"end", "end_time", "duration"} and columns.keys() & {"start", "start_time"}:
        missing.append("end")
    if missing:
        raise DuecastError(
            f"{table.name} has no column for {' or '.join(missing)}: name it with"
            f" --column {missing[0]}=HEADER. {_listed(table)}"
        )


def _listed(table: Table) -> str:
    return "Its headers are: " + ", ".join(repr(header[:60]) for header in table.headers[:60])


def _header(table: Table, field: str, name: str) -> str:
    if not name.strip():
        return ""
    alike = [header for header in table.columns if letters(header) == letters(name)]
    if not alike:
        raise DuecastError(
            f"{table.name} has no column {name!r}, which is mapped to {field}. {_listed(table)}"
        )
    return name if name in alike else alike[0]


def _is_date(text: str) -> bool:
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            return read_date(text, order) is not None
    return False


def _is_operation(text: str) -> bool:
    with suppress(ValueError):
        return read_operation(text) is not None
    return False


def _says_time(header: str) -> bool:
    word = letters(header)
    return bool(re.search("time|zeit|ora|heure|dz$|tm$", word)) and not re.search("dat|stamp", word)


class _Matcher:
    def __init__(self, table: Table, fixed: dict[str, str], free: list[str], report: QualityReport) -> None:
        self.table, self.found, self.free, self.report = table, dict(fixed), free, report

    def match(self) -> None:
        self.take("order")
        self.take("operation", fits=self.numbers_operations)
        self.take("worker")
        self.take("work_center", fits=self.filled)
        self.take_resource()
        for role in ("machine", "department", "activity", "work_center"):
            self.take("work_center", role)
        self.take("machine")
        self.take("machine", "resource", fits=lambda header: not self.names_people(header))
        self.take("worker", "resource")
        self.take_moment("start")
        self.take_moment("end")
        if not (self.found.get("start") and self.found.get("end")):
            for field in ("date", "duration", "setup"):
                self.take(field)
        if not self.found.get("start") and not self.found.get("start_time"):
            for role in ("lifecycle", "status"):
                self.take("lifecycle", role, fits=partial(self.tells_lifecycle, strictly=role == "status"))
        self.take("order_date", fits=self.dates_orders)
        for field in ("due", "planned", "planned_setup", "unit", "part"):
            self.take(field)
        # Business Central's "Quantity" is time.
        self.take("quantity", fits=lambda _: "outputquantity" not in map(letters, self.table.headers))
        for field in ("order_status", "status", "rework", "reversed", "activity"):
            self.take(field)
        if not self.found.get("lifecycle"):
            self.found |= {"activity": "", "worker": ""}

    def candidates(self, role: str) -> list[str]:
        free = [h for h in self.free if role in roles(h) and h not in self.found.values()]
        return sorted(free, key=lambda h: (not self.filled(h), roles(h)[role], len(letters(h)), letters(h)))

    def take(self, field: str, role: str | None = None, fits: Callable[[str], bool] = bool) -> None:
        role = role or field
        if field in self.found or not (fitting := [h for h in self.candidates(role) if fits(h)]):
            return
        best = self.found[field] = fitting[0]
        for other in fitting[1:]:
            differs = self.filled(other) and self.table.columns[other] != self.table.columns[best]
            if differs and roles(other)[role][0] == roles(best)[role][0]:
                self.report.note(f"{field} is read from {best!r}, not {other!r}. --column changes that.")

    def filled(self, header: str) -> bool:
        return any(self.table.columns[header])

    def share(self, header: str, test: Callable[[str], object]) -> float:
        """Of a column's distinct values, the share that pass. An empty column passes."""
        filled = list(filter(None, self.table.columns[header]))
        values = sorted({text for text in filled[:: len(filled) // 5000 + 1] if text.lower() not in BLANKS})
        sample = [value for value in values[:: len(values) // 200 + 1] if value.strip("0./-: ")] or values[:1]
        return sum(bool(test(value)) for value in sample) / len(sample) if sample else 1.0

    def numbers_operations(self, header: str) -> bool:
        """ERPNext gives every operation the sequence 0 unless it is told otherwise."""
        values = set(self.table.columns[header]) - {""}
        return bool(values - {"0"}) and self.share(header, _is_operation) >= 0.8

    def tells_lifecycle(self, header: str, strictly: bool) -> bool:
        kinds = Counter(LIFECYCLE.get(letters(value)) for value in self.table.columns[header][:5000])
        return kinds["start"] > kinds["end"] / 2 > 0 if strictly else bool(kinds.keys() - {None})

    def dates_orders(self, header: str) -> bool:
        """A "Created" that differs within orders is the row's own date."""
        if roles(header)["order_date"][0] == 0 or not self.found.get("order"):
            return True
        orders = self.table.columns[self.found["order"]]
        pairs = {pair for pair in zip(orders, self.table.columns[header], strict=True) if pair[1]}
        return len(pairs) <= 1.1 * len({order for order, _ in pairs})

    def take_moment(self, field: str) -> None:
        """A column of dates, and one of times of day, whichever of them there are."""
        clock = f"{field}_time"
        dated = {h for h in self.candidates(field) if self.share(h, _is_date) >= 0.5}
        rival = any(not _says_time(h) for h in dated) or bool(self.found.get(field))
        timed = {h for h in self.candidates(field) if h not in dated and self.share(h, self.is_time) >= 0.5}
        timed |= {h for h in dated if _says_time(h) and (rival or (not self.filled(h) and self.has_day()))}
        self.take(field, fits=(dated - timed).__contains__)
        self.take(clock, field, fits=lambda header: header in timed and self.is_clock(header, field))
        if not self.found.get(clock):  # Unreadable, which the reader will say.
            self.take(field, fits=lambda header: self.share(header, lambda text: len(text) > 5) > 0.5)

    def is_clock(self, header: str, field: str) -> bool:
        """Plain numbers under "Completed" are pieces, and under "Time" hours worked."""
        if self.share(header, lambda text: ":" in text) > 0.5:
            return True
        return letters(header) != "time" and (_says_time(header) or not self.found.get(field))

    def has_day(self) -> bool:
        return bool(self.candidates("date") or self.found.get("start_time"))

    @staticmethod
    def is_time(text: str) -> bool:
        return bool(re.fullmatch(r"(?i)(\S*(1899|1900|1754|1970)\S*[ T])?[\d:.,eh+]+ ?([ap]\.?m\.?)?", text))

    def take_resource(self) -> None:
        """In process-mining logs the resource is as often a person as a machine."""
        resources, activities = self.candidates("resource"), self.candidates("activity")
        if "work_center" in self.found or not resources or not self.filled(resources[0]):
            return
        if activities and self.names_people(resources[0], activities[0]):
            self.take("work_center", "machine")
            self.take("work_center", "activity")
            self.report.note(
                f"{resources[0]!r} seems to name people, so the work center is {self.found['work_center']!r}."
                " --column changes that."
            )
        self.take("work_center", "resource")

    def names_people(self, header: str, activity: str | None = None) -> bool:
        columns = self.table.columns
        if (
            self.share(header, lambda name: _PERSON.fullmatch(name) or MARKER_NAME.fullmatch(letters(name)))
            > 0.7
        ):
            return True
        if worker := self.found.get("worker"):
            return columns[worker] == columns[header]
        if activity is None or self.share(header, _EQUIPMENT.search) > 0.3:
            return False
        if letters(header) != "orgresource" and self.share(header, re.compile(r"\d").search) > 0.5:
            return False
        # A machine keeps to one kind of work; people move about.
        usual: dict[str, int] = {}
        for (resource, _), count in Counter(
            zip(columns[header], columns[activity], strict=True)
        ).most_common():
            usual.setdefault(resource, count)
        numbered = self.share(activity, _is_operation) > 0.5
        return not numbered and sum(usual.values()) < 0.6 * len(columns[header])
