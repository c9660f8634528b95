"""Finds each field's column: the header says what a column may be, and its values which of those it is."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial

from duecast.errors import DuecastError
from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import names_rework
from duecast.importing.parsing.constraints import read_rush
from duecast.importing.parsing.evidence import (
    MANY_CENTERS,
    Evidence,
    is_amount,
    is_date,
    is_flag,
    is_operation,
    is_priority,
    is_rush,
    is_status,
    is_time,
)
from duecast.importing.parsing.fields import FIELDS, letters, roles, says, says_actual
from duecast.importing.parsing.mapping import Mapping
from duecast.importing.quality import QualityReport

LIFECYCLE = {
    **dict.fromkeys(["start", "started", "begin", "resume", "resumed"], "start"),
    **dict.fromkeys(
        ["complete", "completed", "end", "ended", "finish", "finished", "stop", "ateabort"], "end"
    ),
    **dict.fromkeys(["suspend", "suspended", "pause", "paused"], "pause"),
}
_OF_OPEN_WORK = ("start", "end", "planned", "per_piece", "remaining", "status")


def match_columns(table: Table, given: Mapping, report: QualityReport) -> dict[str, str]:
    """The columns that are `given`, and for other fields the best of the headers that are new to it."""
    fixed = {field: _header(table, field, header) for field, header in given.columns.items()}
    known = set(map(letters, given.headers))
    matcher = _Matcher(table, fixed, [h for h in table.columns if letters(h) not in known], report)
    matcher.match()
    return {field: matcher.found[field] for field in FIELDS if matcher.found.get(field)}


def no_column(table_name: str, headers: list[str], *missing: str) -> DuecastError:
    """The refusal of a table that lacks these fields."""
    return DuecastError(
        f"{table_name} has no column for {' or '.join(missing)}: name it with"
        f" --column {missing[0]}=HEADER. {_listed(headers)}"
    )


def _listed(headers: list[str]) -> str:
    return "Its headers are: " + ", ".join(repr(header[:60]) for header in headers[:60])


def _header(table: Table, field: str, name: str) -> str:
    if not name.strip():
        return ""
    alike = [header for header in table.columns if letters(header) == letters(name)]
    if not alike:
        raise DuecastError(
            f"{table.name} has no column {name!r}, which is mapped to {field}. {_listed(table.headers)}"
        )
    return name if name in alike else alike[0]


def _says_time(header: str) -> bool:
    word = letters(header)
    return bool(re.search("time|zeit|ora|heure|dz$|tm$", word)) and not re.search("dat|stamp", word)


class _Matcher:
    """Gives each field that is not `fixed` one of the `free` headers."""

    def __init__(self, table: Table, fixed: dict[str, str], free: list[str], report: QualityReport) -> None:
        self.table, self.found, self.free, self.report = table, dict(fixed), free, report
        self.values = Evidence(table, self.found)

    def match(self) -> None:
        self.take_order()
        self.take("operation", fits=self.values.numbers_operations)
        self.take_places()
        self.take_times()
        self.take_statuses()
        self.take_order_details()
        self.take_durations()
        self.take_progress()
        self.take_lines()
        self.take_constraints()
        for field in ("rework", "reversed", "activity"):
            self.take(field)
        self.take(
            "rework", "kind_of_work", lambda header: any(map(names_rework, set(self.table.columns[header])))
        )
        if not self.found.get("lifecycle"):
            self.found |= {"activity": ""}

    def candidates(self, role: str) -> list[str]:
        """The free headers that may have this role, best first."""
        free = [h for h in self.free if role in roles(h) and h not in self.found.values()]
        return sorted(
            free, key=lambda h: (not self.values.filled(h), roles(h)[role], len(letters(h)), letters(h))
        )

    def take(self, field: str, role: str | None = None, fits: Callable[[str], bool] = bool) -> str | None:
        """Give a field the best header that has the role and fits, unless it has one. Returns that header."""
        role = role or field
        if field in self.found or not (fitting := [h for h in self.candidates(role) if fits(h)]):
            return None
        best = self.found[field] = fitting[0]
        tell = self.report.warn if field in _OF_OPEN_WORK else self.report.note
        for other in fitting[1:]:
            differs = self.values.filled(other) and self.table.columns[other] != self.table.columns[best]
            if differs and roles(other)[role][0] == roles(best)[role][0]:
                tell(
                    f'{field} is read from {best!r}, not {other!r}. --column "{field}={other}" changes that.'
                )
        return best

    def has(self, *fields: str) -> bool:
        """Whether any of these fields has a column."""
        return any(self.found.get(field) for field in fields)

    def take_order(self) -> None:
        self.take("order")
        sales_order = next(iter(self.candidates("sales_order")), None)
        header = self.take("order", "order_or_operation", lambda h: self.names_orders(h, sales_order))
        if header and sales_order:
            self.report.warn(
                f"{header!r} was taken for the production order, and {sales_order!r} for the customer's."
                f' --column "order={sales_order}" changes that.'
            )
        if self.take("order", "sales_order") and (others := self.candidates("order_or_operation")):
            self.report.warn(
                f"{sales_order!r} was taken for the order, and {others[0]!r} for no order, since its values"
                f' recur under several. --column "order={others[0]}" changes that.'
            )

    def names_orders(self, header: str, sales_order: str | None) -> bool:
        """Whether "OP" is the order. Alone it is only where it is no operation's number."""
        if sales_order:
            return self.values.names_orders(header, sales_order)
        others = [h for h in self.candidates("operation") if h != header]
        return bool(others) or self.values.share(header, re.compile(r"0*\d{1,2}0?").fullmatch) < 0.5

    def take_places(self) -> None:
        """The work center and the machine."""
        values, chosen = self.values, "work_center" in self.found
        self.take("worker")
        self.take("work_center", fits=values.filled)
        self.take_resource()
        for role in ("machine", "department", "activity", "work_center"):
            self.take("work_center", role)
        self.take("machine")
        self.take("machine", "resource", fits=lambda header: not values.names_people(header))
        self.take("worker", "resource")
        if self.has("work_center") and not chosen:
            header, count = self.found["work_center"], len(set(values.column("work_center")) - {""})
            if count > MANY_CENTERS or values.looks_like_people(header):
                self.report.warn(
                    f"{header!r} makes {count:,} work centers, and may name people or single jobs."
                    " If it does, choose another column with --column work_center=HEADER."
                )

    def take_resource(self) -> None:
        """In process-mining logs the resource is as often a person as a machine."""
        resources, activities = self.candidates("resource"), self.candidates("activity")
        if "work_center" in self.found or not resources or not self.values.filled(resources[0]):
            return
        if self.values.names_people(resources[0], next(iter(activities), None)):
            for role in ("machine", "activity", "department"):
                self.take("work_center", role)
        if self.has("work_center"):
            self.report.note(
                f"{resources[0]!r} seems to name people, so the work center is {self.found['work_center']!r}."
                " --column changes that."
            )
        self.take("work_center", "resource")

    def take_times(self) -> None:
        """When work began and ended."""
        self.take_moment("start")
        self.take_moment("end")
        if not (self.has("start") and self.has("end")):
            self.take("date", fits=self.values.holds(lambda text: len(text) > 4))
        if not self.has("start", "start_time"):
            for role in ("lifecycle", "status"):
                self.take("lifecycle", role, fits=partial(self.tells_lifecycle, strictly=role == "status"))

    def take_moment(self, field: str) -> None:
        """A column of dates, and one of times of day, whichever of them there are."""
        clock, values = f"{field}_time", self.values
        headers = self.actual_moments(field)
        dated = set(filter(values.holds(is_date), headers))
        rival = any(not _says_time(h) for h in dated) or self.has(field)
        timed = {h for h in headers if h not in dated and values.share(h, is_time) >= 0.5}
        timed |= {h for h in dated if _says_time(h) and (rival or (not values.filled(h) and self.has_day()))}
        self.take(field, fits=(dated - timed).__contains__)
        self.take(clock, field, fits=lambda header: header in timed and self.is_clock(header, field))
        if not self.has(clock):  # Unreadable, which the reader will say.
            self.take(field, fits=lambda h: h in headers and values.share(h, _could_be_date) > 0.5)

    def actual_moments(self, field: str) -> list[str]:
        """The headers for a start or an end, without those that the table shows to be its plan."""
        values = self.values
        headers = [h for h in self.candidates(field) if not (values.filled(h) and self.is_flag(h))]
        actual = [h for h in headers if says_actual(h) and values.share(h, is_date) >= 0.5]
        others = [h for h in headers if not says_actual(h)]
        if actual and field not in self.found:
            for header in others if not any(map(values.filled, actual)) else ():
                if values.filled(header) and values.share(header, is_date) >= 0.5:
                    self.report.warn(
                        f"{actual[0]!r} is empty, and {header!r} was taken for a plan."
                        f' If it says what happened, give --column "{field}={header}".'
                    )
            return [h for h in headers if h not in others or values.share(h, is_date) < 0.5]
        if field == "end" and "end" not in self.found and says_actual(self.found.get("start", "")):
            for header in filter(values.ends_unstarted_work, others):
                headers.remove(header)
                self.report.warn(
                    f"{header!r} has dates for work that has not begun, so it was taken for a plan."
                    f' --column "end={header}" changes that.'
                )
        return headers

    def is_flag(self, header: str) -> bool:
        return self.values.share(header, is_flag) == 1 and "complete" in roles(header)

    def is_clock(self, header: str, field: str) -> bool:
        """Plain numbers under "Completed" are pieces, and under "Time" hours worked."""
        if self.values.share(header, lambda text: ":" in text) > 0.5:
            return True
        if letters(header) == "time" or "done_quantity" in roles(header):
            return False
        return _says_time(header) or not self.has(field)

    def has_day(self) -> bool:
        return bool(self.candidates("date")) or self.has("start_time")

    def tells_lifecycle(self, header: str, strictly: bool) -> bool:
        kinds = Counter(LIFECYCLE.get(letters(value)) for value in self.table.columns[header][:5000])
        if strictly:
            return self.has("end", "date") and kinds["start"] > kinds["end"] / 2 > 0
        return bool(kinds.keys() - {None})

    def take_statuses(self) -> None:
        self.take("order_status")
        self.take("status", fits=self.values.holds(is_status))
        self.take("status")
        if self.has("status"):  # Beside the operation's own, a plain "Status" is the order's.
            self.take(
                "order_status", "status", lambda h: roles(h)["status"][0] > 0 and self.is_order_status(h)
            )
        self.take("complete", fits=lambda header: self.values.filled(header) and self.is_flag(header))

    def is_order_status(self, header: str) -> bool:
        return (
            self.has("order") and self.values.holds(is_status)(header) and self.values.is_order_detail(header)
        )

    def take_order_details(self) -> None:
        self.take("order_date", fits=self.dates_orders)
        self.take("due", fits=self.values.holds(lambda text: is_date(text) or _could_be_date(text)))
        self.take("unit")
        self.take("part")
        # Business Central's "Quantity" is time.
        self.take("quantity", fits=lambda _: "outputquantity" not in map(letters, self.table.headers))

    def take_constraints(self) -> None:
        """The customer, what the work waits for, and what lets it go sooner."""
        values = self.values
        self.take("customer")
        self.take("material_date", fits=values.holds(is_date))
        self.take("parent", fits=lambda header: not (values.filled(header) and self.is_yes_or_no(header)))
        if self.has("work_center"):
            self.take("alternatives", fits=lambda h: not values.filled(h) or self.names_centers(h))
        if self.has("alternatives"):
            self.take("alternative_hours", fits=values.holds(is_amount))
        self.take("rush", fits=values.holds(is_rush))
        if header := self.take("rush", "priority", self.tells_rush):
            rushed = sorted(text for text in set(values.columns[header]) if is_rush(text) and read_rush(text))
            if rushed:
                self.report.warn(
                    f"Orders with {' or '.join(map(repr, rushed[:5]))} under {header!r} were taken for rush"
                    " orders, which go before all others. --column rush= changes that."
                )
        for header in filter(values.filled, self.candidates("priority")) if "rush" not in self.found else ():
            self.report.note(
                f"{header!r} does not say which orders are rushed, and was not read. Write those as 'rush'."
            )

    def is_yes_or_no(self, header: str) -> bool:
        return self.values.share(header, lambda text: is_flag(text) and not text.isdigit()) == 1

    def names_centers(self, header: str) -> bool:
        """A plain "Alternative" may number the versions of a routing."""
        numbered = self.values.share(header, lambda text: text.isdigit() or is_flag(text)) == 1
        return not numbered or (roles(header)["alternatives"][0] == 0 and not self.is_yes_or_no(header))

    def tells_rush(self, header: str) -> bool:
        """Whether priorities are words, or a flag that few rows have. Numbers may rank either way."""
        if self.values.share(header, is_priority) >= 0.5:
            return True
        counts = Counter(self.values.columns[header])
        if not all(map(is_flag, counts)) or counts.keys() & {"10", "100"}:
            return False
        return sum(count for text, count in counts.items() if read_rush(text)) <= counts.total() / 2

    def dates_orders(self, header: str) -> bool:
        """A "Created" that differs within orders is the row's own date."""
        if roles(header)["order_date"][0] == 0 or not self.has("order"):
            return True
        return self.values.is_order_detail(header)

    def take_durations(self) -> None:
        """The plan, and the time worked. A header that says neither is the plan if unbegun work has it."""
        values, chosen = self.values, "planned" in self.found or "per_piece" in self.found
        self.take("planned", fits=lambda header: values.filled(header) and values.share(header, is_date) < 1)
        if not self.has("planned"):
            self.take("per_piece", fits=self.is_time_per_piece)
        if not self.has("planned", "per_piece"):
            self.take("pieces_per_hour", fits=self.is_length)
        if not self.has("planned", "per_piece", "pieces_per_hour"):
            self.take_as_plan("planned", "duration")
            self.take("planned")
        if not says(self.found.get("planned", ""), "total"):
            self.take("planned_setup")
            if self.has("per_piece", "pieces_per_hour"):
                self.take("planned_setup", "setup", fits=lambda h: not says_actual(h) and self.is_length(h))
            elif self.has("planned"):
                self.take_as_plan("planned_setup", "setup")
        if not chosen and self.has("planned") and values.counts(self.found["planned"]) == "piece":
            header = self.found["per_piece"] = self.found.pop("planned")
            self.report.warn(
                f"{header!r} fits the reports only as the time for one piece, and was read so."
                f' --column "planned={header}" reads it as the time for the lot.'
            )
        self.take("duration", fits=self.is_time_worked)
        if self.has("duration") and not self.has("end", "end_time"):
            self.take("start_time", "duration", fits=self.is_starting_hour)
        if not says(self.found.get("duration", ""), "total"):
            self.take("setup", fits=self.is_time_worked)
        self.take("outside_days", fits=self.is_time_outside)

    def take_as_plan(self, field: str, role: str) -> None:
        """Take for the plan a column whose header says neither plan nor actual, if its values show it."""

        def fits(header: str) -> bool:
            return (
                not says_actual(header) and self.is_length(header) and self.values.known_before_work(header)
            )

        # Without an end, these hours also say how long the reported work took.
        needed = self.has("start", "date") and not self.has("end", "end_time")
        if needed and not any(map(says_actual, self.candidates(role))):
            return
        if header := self.take(field, role, fits):
            may_be_per_piece = field == "planned" and self.has("quantity") and not self.values.counts(header)
            other = (
                f', and --column "per_piece={header}" as the time for one piece' if may_be_per_piece else ""
            )
            self.report.warn(
                f"{header!r} has a time for steps that have not begun, so it was taken for the plan."
                f' --column "{role}={header}" reads it as time worked{other}.'
            )

    def is_length(self, header: str) -> bool:
        return self.values.share(header, is_amount) >= 0.5 and not self.values.is_hour_of_day(header)

    def is_time_per_piece(self, header: str) -> bool:
        """Whether a column is the time for one piece. A "cycle time" in reports with no quantity is not."""
        if "duration" in roles(header) and self.has("start", "end", "date") and not self.has("quantity"):
            return False
        if "duration" in roles(header) and self.values.counts(header) == "lot":
            return False
        return self.is_length(header) and self.values.filled(header)

    def is_starting_hour(self, header: str) -> bool:
        """Whether a column such as "Hour" gives the time of day that the dates lack."""
        values = self.values
        return says(header, "clock") and values.could_be_hour_of_day(header) and not values.has_times_of_day()

    def is_time_worked(self, header: str) -> bool:
        """Whether a column holds time worked. "Hour" alone does only where nothing else could."""
        if not self.is_length(header):
            return False
        spanned = self.has("start", "start_time") and self.has("end", "end_time")
        if says(header, "clock") and not says_actual(header):
            return not spanned and self.values.share(header, lambda text: ":" in text) < 0.5
        return True

    def is_time_outside(self, header: str) -> bool:
        if self.values.share(header, is_amount) < 0.5 or not self.has("work_center"):
            return False
        return says(header, "outside") or self.values.is_time_outside(header)

    def take_progress(self) -> None:
        """How far the operations have got."""
        amounts = self.values.holds(is_amount)
        if not self.has("work_center", "operation"):
            return
        self.take(
            "remaining",
            fits=lambda h: amounts(h) and any(says(h, m) for m in ("length", "time", "clock", "run")),
        )
        if self.has("remaining") and not says(self.found["remaining"], "total"):
            self.take("remaining_setup", fits=amounts)
        self.take("done_quantity", fits=amounts)
        self.take("remaining_quantity", fits=amounts)
        self.take("percent_done", fits=self.values.holds(lambda text: is_amount(text.rstrip("% "))))
        if self.has("done_quantity"):
            self.take("scrap", fits=amounts)

    def take_lines(self) -> None:
        self.take("line", fits=self.numbers_lines)
        if "line" not in self.found and self.values.has_dates_by_part():
            header = self.found["line"] = self.found["part"]
            self.report.warn(
                f"Some orders have several values of {header!r}, each with its own due date, so those"
                " were taken for order lines. --column line= changes that."
            )

    def numbers_lines(self, header: str) -> bool:
        """Whether a column numbers an order's lines. "Line" alone may be a production line."""
        if not self.has("order") or not self.values.filled(header):
            return False
        if roles(header)["line"][0] == 0:
            return True
        numbered = self.values.share(header, lambda text: len(text) == 1 or is_operation(text)) >= 0.5
        return numbered and self.values.divides_orders(header)


def _could_be_date(text: str) -> bool:
    """Whether a cell is too long to be a flag or a plain amount."""
    return len(text) > 5 and not re.fullmatch(r"\d{1,4}[.,]\d+", text)
