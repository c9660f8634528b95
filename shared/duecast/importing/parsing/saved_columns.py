"""Checks a saved mapping against an export's values, and mends one that release 0.1.0 got wrong."""

from msgspec.structs import replace

from duecast.importing.formats.table import Table
from duecast.importing.parsing.fields import DURATIONS, TIMES, letters, roles, says, says_actual
from duecast.importing.parsing.mapping import Mapping, make_mapping
from duecast.importing.parsing.matching import match_columns
from duecast.importing.quality import QualityReport

# Release 0.1.0 could not map these, so their absence from its mappings is no choice of the user's.
_NEWER_FIELDS = (
    "line", "per_piece", "pieces_per_hour", "outside_days", "remaining", "remaining_setup", "done_quantity",
    "scrap", "remaining_quantity", "percent_done", "complete", "worker", "customer", "parent", "rush",
    "material_date", "alternatives", "alternative_hours",
)  # fmt: skip


def rechecked(table: Table, saved: Mapping, report: QualityReport) -> Mapping:
    """The saved mapping, with what this table's headers and values show instead.

    A column that no header would have been matched to is the user's choice, and stays.
    """
    present = {letters(header): header for header in table.columns}
    columns = {field: present.get(letters(header), header) for field, header in saved.columns.items()}
    if not set(columns.values()) <= {"", *present.values()}:
        return saved
    if saved.checked:
        return _with_lines(table, saved, report)
    chosen = {field: header for field, header in columns.items() if not roles(header)}
    found = match_columns(table, make_mapping(columns=chosen), QualityReport())
    wrong = [field for field, header in columns.items() if _misread(field, header, found)]
    kept = {field: header for field, header in columns.items() if field not in wrong}
    wanted = [*_NEWER_FIELDS, *((*TIMES, *DURATIONS, "operation", "status", "due") if wrong else ())]
    if "per_piece" in found:
        wanted.append("planned_setup")
    added = {
        field: header
        for field, header in found.items()
        if (field in wanted or field in wrong) and field not in kept and header not in kept.values()
    }
    if "planned" in kept:
        added = {
            field: header for field, header in added.items() if field not in ("per_piece", "pieces_per_hour")
        }
    changes = [f"{field} is no longer {columns[field]!r}" for field in wrong if field not in added]
    changes += [f"{field} is now {added[field]!r}" for field in added if field not in ("worker", "customer")]
    if changes:
        report.warn(
            f"The mapping that an earlier release saved does not fit the values of {table.name}:"
            f" {', '.join(changes)}. --column FIELD=HEADER changes that."
        )
    units = {field: unit for field, unit in saved.units.items() if field in kept}
    return replace(saved, columns=kept | added, units=units)


def _with_lines(table: Table, saved: Mapping, report: QualityReport) -> Mapping:
    """The mapping, with a column of order lines if this is the first export in which an order has several."""
    unread = [h for h in table.columns if "line" in roles(h) and roles(h)["line"][0] > 0]
    if "line" in saved.columns or not unread:
        return saved
    others = tuple(header for header in table.headers if header not in unread)
    header = match_columns(table, replace(saved, headers=others), QualityReport()).get("line")
    if header is None:
        return saved
    report.warn(
        f"{header!r} now divides orders into lines, each with its own work. --column line= stops that."
    )
    return replace(saved, columns=saved.columns | {"line": header})


def _misread(field: str, header: str, found: dict[str, str]) -> bool:
    """Whether the evidence speaks against reading this field from this header."""
    if not roles(header) or found.get(field) == header:
        return False
    if field in TIMES:
        matched = field.removesuffix("_time") in roles(header) and not says_actual(header)
        return matched and (field not in found or says_actual(found[field]))
    if field == "work_center":
        return "resource" in roles(header) and field in found
    if field == "due":
        return header in found.values()
    if field == "duration" and (says(header, "clock") or field not in found):
        return True
    return field in DURATIONS and header in found.values()
