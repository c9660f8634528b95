"""A table of results, for a reader and as CSV."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import floor, isfinite, log10
from pathlib import Path
from typing import NamedTuple

from duecast.evaluation.study.statistics import Interval, difference, mean_of
from duecast.simulation.records import Results

Cell = str | int | float | Interval | None


class Column(NamedTuple):
    """A column of a table of results."""

    key: str  # In the CSV file.
    title: str
    places: int | None = 2  # Decimals; None for as many as the value calls for.


@dataclass(frozen=True)
class ResultTable:
    """One table of a study.

    `name` is that of its CSV file. The first `labels` columns together say what a row is about.
    """

    name: str
    title: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    labels: int = 1

    def records(self) -> list[dict[str, Cell]]:
        """The rows, each by its columns' keys."""
        return [
            {column.key: cell for column, cell in zip(self.columns, row, strict=True)} for row in self.rows
        ]

    def for_reading(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, with the labels in one cell."""
        texts = [
            [shown(cell, c.places) for c, cell in zip(self.columns, row, strict=True)] for row in self.rows
        ]
        header = self._with_joined_labels([column.title for column in self.columns])
        return header, [self._with_joined_labels(line) for line in texts]

    def _with_joined_labels(self, line: list[str]) -> list[str]:
        labels = [_unbroken(label) for label in line[: self.labels] if label]
        return [" · ".join(labels), *line[self.labels :]]

    def write_csv(self, path: Path) -> None:
        """Write the table as CSV. A column with intervals is followed by KEY_low and KEY_high."""
        records = self.records()
        with_intervals = {key for row in records for key, cell in row.items() if isinstance(cell, Interval)}
        header = []
        for column in self.columns:
            header.append(column.key)
            if column.key in with_intervals:
                header += [f"{column.key}_low", f"{column.key}_high"]
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, header)
            writer.writeheader()
            writer.writerows(_csv_row(record) for record in records)


def _csv_row(record: dict[str, Cell]) -> dict[str, Cell]:
    row: dict[str, Cell] = {}
    for key, cell in record.items():
        if isinstance(cell, Interval):
            row |= {key: cell.value, f"{key}_low": cell.low, f"{key}_high": cell.high}
        else:
            row[key] = cell
    return {key: _stored(cell) for key, cell in row.items()}


def _unbroken(label: str) -> str:
    return label.replace(" ", "\xa0") if len(label) < 22 else label


def _stored(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return f"{cell:.6g}" if isfinite(cell) else None
    return cell


def shown(cell: Cell, places: int | None = None) -> str:
    """A cell as the report shows it, to this many decimal places."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, int):
        return f"{cell:,}"
    value = cell.value if isinstance(cell, Interval) else cell
    if not isfinite(value):
        return "no figure"
    if not isinstance(cell, Interval):
        return f"{value:.3g}" if places is None else f"{value:,.{places}f}"
    if places is None:
        places = min(4, max(0, 1 - floor(log10(cell.reach)))) if cell.reach > 0 else 2
    return f"{value:z,.{places}f}\xa0±\xa0{cell.reach:,.{places}f}".replace("-", "−")


FIGURES = {
    column.key: column
    for column in (
        Column("tardy_percent", "% tardy"),
        Column("negotiated_percent", "% negotiated"),
        Column("earlier_percent", "% offered earlier", 1),
        Column("mean_tardiness", "Mean tardiness"),
        Column("max_tardiness", "Worst of a run", 0),
        Column("gtt", "GTT", 1),
        Column("sftt", "Shop floor time", 1),
        Column("wip", "Work in progress", 1),
        Column("throughput", "Orders an hour", 3),
    )
}


class PolicyRow(NamedTuple):
    """A policy, and the one that it is held against."""

    labels: tuple[str, ...]
    results: Results
    base: Results


def policy_table(
    name: str,
    title: str,
    caption: str,
    labels: Sequence[str],
    rows: Iterable[PolicyRow],
    figures: Sequence[str],
) -> ResultTable:
    """Each policy's tardy orders, their change run by run from its base, and the other `figures`."""
    columns = [
        *(Column(label.lower().replace(" ", "_"), label) for label in labels),
        Column("runs", "Runs"),
        FIGURES["tardy_percent"],
        Column("tardy_change", "Change in points"),
        *(FIGURES[figure] for figure in figures),
    ]
    cells: list[list[Cell]] = [
        [
            *row.labels,
            len(row.results.runs),
            mean_of(row.results["tardy_percent"]),
            None if row.results == row.base else tardy_change(row.results, row.base),
            *(mean_of(row.results[figure]) for figure in figures),
        ]
        for row in rows
    ]
    return ResultTable(name, title, caption, columns, cells, len(labels))


def tardy_change(results: Results, base: Results) -> Interval:
    """The change in the percentage of tardy orders from `base`, run by run."""
    return difference(results["tardy_percent"], base["tardy_percent"])
