"""An order book as CSV: one row per step, in the order of the routing, with times in model hours."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from duecast import limits
from duecast.errors import DuecastError
from duecast.importing.formats.delimited import read_delimited
from duecast.importing.formats.packing import unpack
from duecast.importing.formats.table import Table
from duecast.importing.parsing.amounts import decimal_marks, read_number
from duecast.importing.parsing.fields import letters
from duecast.importing.quality import QualityReport
from duecast.orders.lines import check_components
from duecast.shop.clock import to_moment
from duecast.shop.jobs import Alternative, Job, Step
from duecast.shop.rules import on_tick
from duecast.shop.shop import Shop
from duecast.simulation.records import Run

COLUMNS = ("order", "arrival", "due", "work_center", "hours")
_OPTIONAL = ("not_before", "alternatives", "needs", "rush")
_LATEST = 1e6
_RUSH = {"": False, "0": False, "no": False, "false": False, "1": True, "yes": True, "true": True}


def read_book(path: str | Path, shop: Shop) -> list[Job]:
    """The orders by arrival, and by name where they arrive together. An empty `due` is no requested date."""
    table = _table(Path(path))
    orders: dict[str, Job] = {}
    for place, step in _steps(table, shop):
        known = orders.setdefault(step.order, step)
        if known is step:
            continue
        if (known.arrival, known.requested) != (step.arrival, step.requested):
            raise DuecastError(
                f"{place}: order {step.order!r} has another `arrival` or `due` than in its first row"
            )
        if len(known.steps) == limits.ROUTING_STEPS:
            raise DuecastError(f"{place}: order {step.order!r} has more than {limits.ROUTING_STEPS} steps")
        needs = tuple(dict.fromkeys(known.needs + step.needs))
        orders[step.order] = known._replace(
            steps=known.steps + step.steps, needs=needs, rush=known.rush or step.rush
        )
    if not orders:
        raise DuecastError(f"{table.name} has no orders")
    try:
        _check_needs(orders)
    except DuecastError as error:
        raise DuecastError(f"{table.name}: {error}") from None
    return sorted(orders.values(), key=lambda new: (new.arrival, new.order))


def _check_needs(orders: Mapping[str, Job]) -> None:
    """Raise `DuecastError` for a component that the book lacks, or a cycle."""
    assemblies = [job for job in orders.values() if job.needs]
    for job in assemblies:
        if unknown := [name for name in job.needs if name not in orders]:
            raise DuecastError(f"order {job.order!r} needs {unknown[0]!r}, which is not in the book")
    for job in assemblies:
        check_components(job.order, job.needs, lambda name: orders[name].needs)


def _table(path: Path) -> Table:
    sources, report = unpack(path), QualityReport()
    if len(sources) != 1:
        raise DuecastError(f"{path.name} holds {len(sources)} files, but an order book is one")
    table = read_delimited(sources[0], set(map(letters, COLUMNS + _OPTIONAL)), None, report, lambda _: None)
    for finding in report.findings:
        if finding.outcome == "skipped" and finding.reason != "the header again":
            raise DuecastError(f"{finding.places[0]}: {finding.reason}")
    return table


def _steps(table: Table, shop: Shop) -> Iterator[tuple[str, Job]]:
    """Each row's place, and the row as an order of one step."""
    found = {letters(header): cells for header, cells in table.columns.items()}
    if missing := [name for name in COLUMNS if letters(name) not in found]:
        raise DuecastError(
            f"{table.name} has no column {missing[0]!r}: an order book has {', '.join(COLUMNS)}; "
            f"this file has {', '.join(table.headers[:12])}"
        )
    columns = [found[letters(name)] for name in COLUMNS]
    columns += [found.get(letters(name), [""] * len(columns[0])) for name in _OPTIONAL]
    marks, _ = decimal_marks([*columns[1], *columns[2], *columns[4]])
    decimal = marks.pop() if len(marks) == 1 else table.decimal
    for row, cells in enumerate(zip(*columns, strict=True)):
        try:
            yield table.place(row), _step(cells, shop, decimal)
        except DuecastError as error:
            raise DuecastError(f"{table.place(row)}: {error}") from None


def _step(cells: Sequence[str], shop: Shop, decimal: str | None) -> Job:
    order, arrival, due, center, hours, not_before, alternatives, needs, rush = cells
    if not order:
        raise DuecastError("`order` is empty")
    shop.check_centers([center])
    if rush.lower() not in _RUSH:
        raise DuecastError(f"`rush` is {rush!r}, but must be yes, no or empty")
    step = Step(
        center,
        _hours("hours", hours, decimal, limits.STEP_HOURS),
        not_before=to_moment(_hours("not_before", not_before, decimal, _LATEST)) if not_before else None,
        alternatives=_alternatives(alternatives, shop, decimal),
    )
    return Job(
        order=order,
        arrival=on_tick(_hours("arrival", arrival, decimal, _LATEST)),
        requested=on_tick(_hours("due", due, decimal, _LATEST)) if due else None,
        steps=(step,),
        needs=_listed(needs),
        rush=_RUSH[rush.lower()],
    )


def _listed(text: str) -> tuple[str, ...]:
    """The entries of a cell like "A | B"."""
    return tuple(filter(None, map(str.strip, text.split("|"))))


def _alternatives(text: str, shop: Shop, decimal: str | None) -> tuple[Alternative, ...]:
    """The alternatives of a cell like "M2:3 | M5:4.5"."""
    found = []
    for entry in _listed(text):
        center, _, hours = map(str.strip, entry.rpartition(":"))
        if not center:
            raise DuecastError(
                f"`alternatives` has {entry!r}, but each must be like 'Mill:2', with its hours"
            )
        shop.check_centers([center])
        found.append(Alternative(center, _hours("alternatives", hours, decimal, limits.STEP_HOURS)))
    if len(found) > limits.ALTERNATIVES:
        raise DuecastError(f"a step may have {limits.ALTERNATIVES} alternatives, not {len(found)}")
    return tuple(found)


def _hours(column: str, text: str, decimal: str | None, most: float) -> float:
    try:
        number = read_number(text, decimal)
    except ValueError:
        number = None
    if number is None or number > most:
        raise DuecastError(f"`{column}` is {text!r}, but must be a number of hours from 0 to {most:,.0f}")
    return number


def write_completions(path: str | Path, book: Sequence[Job], run: Run) -> None:
    """`order,completed`, and where they were forecast, `mean` and `p90`."""
    columns = {"completed": run.completed, "mean": run.mean, "p90": run.p90}
    times = {name: column for name, column in columns.items() if column is not None}
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["order", *times])
        for new, *row in zip(book, *times.values(), strict=True):
            writer.writerow([new.order, *(f"{time:.6f}" for time in row)])
