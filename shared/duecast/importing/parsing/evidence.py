"""What a column's values show it to be, whatever its header says."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property, lru_cache
from math import log
from statistics import median
from typing import Literal

from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import HOURS, read_flag, read_hours, read_operation, read_state
from duecast.importing.parsing.constraints import read_priority, read_rush
from duecast.importing.parsing.dates import BLANKS, UnsettledZone, read_date
from duecast.importing.parsing.fields import letters, unit_named
from duecast.shop.names import name_key

MARKER_NAME = re.compile(r"(artificial|process|case)?(start|end)(event)?")
_PERSON = re.compile(r"(?i)(id|emp|employee|user|usr|worker|operator|person)[\W_]*\d+|.+@.+")
_EQUIPMENT = re.compile(r"(?i)^(m|mc|wc|ws)[\W_]*\d|machine|station|cell|line|cnc|lathe|mill|press|saw")
_SAMPLE = 400
MANY_CENTERS = 150  # More than a job shop is likely to have.


def moment_in(text: str) -> datetime | None:
    """The date in a cell, with the day or the month first. None for a blank; else `ValueError`."""
    try:
        return read_date(text, "dmy")
    except ValueError:
        return read_date(text, "mdy")


def is_date(text: str) -> bool:
    try:
        return moment_in(text) is not None
    except UnsettledZone:
        return True
    except ValueError:
        return False


def _is_blank(text: str) -> bool:
    """Whether a cell stands for no date, as 00.00.0000 does."""
    with suppress(ValueError, UnsettledZone):
        return moment_in(text) is None
    return False


def is_time(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(\S*(1899|1900|1754|1970)\S*[ T])?[\d:.,eh+]+ ?([ap]\.?m\.?)?", text))


def _reads(read: Callable[[str], object]) -> Callable[[str], bool]:
    """A test of whether a cell can be read in this way."""

    def test(text: str) -> bool:
        with suppress(ValueError):
            return read(text) is not None
        return False

    return test


@lru_cache(maxsize=4096)
def _amount(text: str) -> float:
    """The number or the hours in a cell, or else zero."""
    with suppress(ValueError):
        return read_hours(text, None, "hours") or 0.0
    return 0.0


is_operation, is_flag, is_status = _reads(read_operation), _reads(read_flag), _reads(read_state)
is_priority, is_rush = _reads(read_priority), _reads(read_rush)
is_amount = _reads(lambda text: read_hours(text.strip("-−()"), None, "hours"))


class Evidence:
    """Questions about a table's values. `found` has the columns that are settled so far, by field."""

    def __init__(self, table: Table, found: dict[str, str]) -> None:
        self.columns, self.found = table.columns, found
        self.count = len(table.lines)
        self.sample = range(0, self.count, self.count // _SAMPLE + 1)

    def column(self, field: str) -> list[str]:
        return self.columns.get(self.found.get(field, ""), [])

    def filled(self, header: str) -> bool:
        return any(self.columns[header])

    def share(self, header: str, test: Callable[[str], object]) -> float:
        """Of a column's distinct values, the share that pass. An empty column passes."""
        filled = list(filter(None, self.columns[header]))
        values = sorted({text for text in filled[:: len(filled) // 5000 + 1] if text.lower() not in BLANKS})
        sample = [value for value in values[:: len(values) // 200 + 1] if value.strip("0./-: ")] or values[:1]
        return sum(bool(test(value)) for value in sample) / len(sample) if sample else 1.0

    def holds(self, test: Callable[[str], object], least: float = 0.5) -> Callable[[str], bool]:
        """A test of whether enough of a column's values pass."""
        return lambda header: self.share(header, test) >= least

    def undated(self, header: str) -> list[int]:
        """The rows in which a column has no date."""
        column = self.columns[header]
        commonest = Counter(column[row] for row in self.sample).most_common(3)
        placeholders = {text for text, _ in commonest if _is_blank(text)} | {""}
        return [row for row, text in enumerate(column) if text in placeholders]

    @cached_property
    def unbegun(self) -> list[int]:
        """Some of the rows that have no time of work, or whose status says that they have not begun."""
        headers = [self.found[field] for field in ("start", "end", "date") if self.found.get(field)]
        rows = set(self.undated(headers[0]) if headers else self.sample)
        for header in headers[1:] if rows else ():
            rows &= set(self.undated(header))
        for clock in filter(None, (self.column("start_time"), self.column("end_time"))):
            rows = {row for row in rows if not clock[row].strip("0.,: ")}
        for names in filter(None, (self.column("order"), self.column("work_center"))):
            rows = {row for row in rows if names[row]}  # A row of totals has none.
        statuses = self.column("status")
        waiting = {text for text in set(statuses) if is_status(text) and read_state(text) == "waiting"}
        rows.update(row for row, text in enumerate(statuses if waiting else ()) if text in waiting)
        return sorted(rows)[-_SAMPLE:]

    def known_before_work(self, header: str) -> bool:
        """Whether most steps that have not begun have an amount in this column, as only a plan can."""
        amounts = [_amount(self.columns[header][row]) for row in self.unbegun]
        return sum(map(bool, amounts)) > len(amounts) / 2

    def ends_unstarted_work(self, header: str) -> bool:
        """Whether most rows with no start have a date in this column, though others have a start."""
        rows = self.undated(self.found["start"]) if self.found.get("start") else []
        dated = sum(is_date(self.columns[header][row]) for row in rows[-_SAMPLE:])
        return dated > min(len(rows), _SAMPLE) / 2

    def _moments(self, field: str) -> dict[int, datetime]:
        """The sample's dates in a field, by row."""
        column, moments = self.column(field), {}
        for row in self.sample if column else ():
            with suppress(ValueError, UnsettledZone):
                if moment := moment_in(column[row]):
                    moments[row] = moment.replace(tzinfo=None)
        return moments

    def is_hour_of_day(self, header: str) -> bool:
        """Whether a column holds the hour at which each row starts or ends."""
        column = self.columns[header]
        if not self.could_be_hour_of_day(header):
            return False
        for field in ("start", "end", "date"):
            hours = {row: moment.hour for row, moment in self._moments(field).items()}
            same = sum(_amount(column[row]) == hour for row, hour in hours.items())
            if any(hours.values()) and same >= 0.9 * len(hours):
                return True
        return False

    @cached_property
    def spans(self) -> dict[int, float]:
        """The sample's hours from start to end, for work that lasted less than a day."""
        starts, ends = self._moments("start"), self._moments("end")
        hours = {row: (ends[row] - starts[row]).total_seconds() / 3600 for row in starts.keys() & ends.keys()}
        return {row: length for row, length in hours.items() if 0 < length < 24}

    def counts(self, header: str) -> Literal["lot", "piece"] | None:
        """Whether the spans clearly fit a column as the time for the lot, or as that for one piece."""
        column, quantities = self.columns[header], self.column("quantity")
        rows = [row for row in self.spans if quantities and _amount(column[row]) and _amount(quantities[row])]
        if len(rows) < 2:
            return None
        units = list(filter(None, [unit_named(header)])) or ["hours", "minutes"]
        for_lot = min(self._misfit(rows, column, unit, None) for unit in units)
        for_piece = min(self._misfit(rows, column, unit, quantities) for unit in units)
        if min(for_lot, for_piece) > log(1.65) or abs(for_lot - for_piece) < log(2):
            return None
        return "lot" if for_lot < for_piece else "piece"

    def _misfit(self, rows: list[int], times: list[str], unit: str, quantities: list[str] | None) -> float:
        """The logarithm of the factor by which the plan usually misses the span."""
        setups = self.column("planned_setup")
        setup_unit = unit_named(self.found.get("planned_setup", "")) or unit
        misses = []
        for row in rows:
            hours = _amount(times[row]) * HOURS[unit] * (_amount(quantities[row]) if quantities else 1)
            hours += _amount(setups[row]) * HOURS[setup_unit] if setups else 0
            misses.append(abs(log(self.spans[row] / hours)))
        return median(misses)

    def could_be_hour_of_day(self, header: str) -> bool:
        column = self.columns[header]
        return all(re.fullmatch(r"(1?\d|0\d|2[0-4])(\.0)?|", column[row]) for row in self.sample)

    def has_times_of_day(self) -> bool:
        moments = [self._moments(field).values() for field in ("start", "end", "date")]
        return any(moment.hour or moment.minute for column in moments for moment in column)

    def is_time_outside(self, header: str) -> bool:
        """Whether a column's days stand mostly on steps with no planned hours, unlike a lead time."""
        planned = self.column("planned") or self.column("per_piece")
        days = self.columns[header]
        given = {text for text in set(days) if _amount(text)}
        rows = [row for row, text in enumerate(days) if text in given][:_SAMPLE]
        if not planned:
            return len(rows) < self.count / 2
        return sum(not _amount(planned[row]) for row in rows) >= len(rows) / 2

    def _by_order(self, *columns: Sequence[str]) -> dict[str, set[tuple[str, ...]]]:
        """The distinct values that each order has in these columns."""
        values: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for order, *cells in zip(self.column("order"), *columns, strict=True):
            values[order].add(tuple(cells))
        return values

    def is_order_detail(self, header: str) -> bool:
        """Whether an order's rows agree in this column."""
        pairs = {pair for pair in zip(self.column("order"), self.columns[header], strict=True) if pair[1]}
        return len(pairs) <= 1.1 * len({order for order, _ in pairs})

    def divides_orders(self, header: str) -> bool:
        """Whether some order has lots under several of this column's values.

        Lots have a date or a part of their own, or each has the same step. The number of a routing's row, or
        of the production line that ran a report, shows neither.
        """
        lines = self.columns[header]
        for field in ("due", "part"):
            if self.column(field) and not self.found.get("line"):
                lots = self._by_order(lines, self.column(field)).values()
                if any(1 < _count(0, own) == len(own) and _count(1, own) > 1 for own in lots):
                    return field == "due" or not self.column("operation") or self._repeats_steps(lines)
        return self._repeats_steps(lines)

    def has_dates_by_part(self) -> bool:
        """Whether some order lists several parts, each with a due date of its own."""
        parts, dates = self.column("part"), self.column("due")
        if not (parts and dates and self.column("order")):
            return False
        if len(set(zip(self.column("order"), parts, strict=True))) == len(set(self.column("order"))):
            return False
        lots = ({lot for lot in own if all(lot)} for own in self._by_order(parts, dates).values())
        return any(1 < _count(0, own) == len(own) and _count(1, own) > 1 for own in lots)

    def _repeats_steps(self, lines: list[str]) -> bool:
        steps = self.column("operation")
        if not steps:
            return False
        return any(_count(1, own) < len(own) for own in self._by_order(lines, steps).values())

    def names_orders(self, header: str, sales_order: str | None) -> bool:
        """Whether a column's values each belong to one sales order, as the numbers of operations do not."""
        if sales_order is None:
            return True
        written = set(zip(self.columns[header], self.columns[sales_order], strict=True))
        pairs = {(own, name_key(sale)) for own, sale in written if sale.lower() not in BLANKS}
        return len(pairs) <= 1.2 * _count(0, pairs)

    def numbers_operations(self, header: str) -> bool:
        """ERPNext gives every operation the sequence 0 unless it is told otherwise."""
        values = set(self.columns[header]) - {""}
        return bool(values - {"0"}) and self.share(header, is_operation) >= 0.8

    def looks_like_people(self, header: str) -> bool:
        """Whether a column's names are those of users."""
        return self.filled(header) and (
            self.share(header, lambda name: _PERSON.fullmatch(name) or MARKER_NAME.fullmatch(letters(name)))
            > 0.7
        )

    def names_people(self, header: str, activity: str | None = None) -> bool:
        """Whether a column of resources holds people, and no machines."""
        columns = self.columns
        if self.looks_like_people(header):
            return True
        if worker := self.found.get("worker"):
            return columns[worker] == columns[header]
        if activity is None or self.share(header, _EQUIPMENT.search) > 0.3:
            return False
        if len(set(columns[header])) > max(MANY_CENTERS, 3 * len(set(columns[activity]))):
            return True
        if letters(header) != "orgresource" and self.share(header, re.compile(r"\d").search) > 0.5:
            return False
        # A machine keeps to one kind of work; people move about.
        usual: dict[str, int] = {}
        pairs = Counter(zip(columns[header], columns[activity], strict=True))
        for (resource, _), count in pairs.most_common():
            usual.setdefault(resource, count)
        numbered = self.share(activity, is_operation) > 0.5
        return not numbered and sum(usual.values()) < 0.6 * self.count


def _count(position: int, values: Iterable[tuple[str, ...]]) -> int:
    """How many distinct values these tuples have at a position."""
    return len({value[position] for value in values})
