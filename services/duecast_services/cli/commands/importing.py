"""`duecast import`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from duecast.errors import DuecastError
from duecast_services.cli import export_options as reading
from duecast_services.cli.options import Data, Json, notice, print_json, progress

app = typer.Typer()


@app.command("import")
def import_exports(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, xlsx or XES; packed or not.")],
    data: Data = None,
    shop: reading.ShopToFill = None,
    timezone: reading.Timezone = None,
    mapping: reading.MappingFile = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result, but store nothing.")] = False,
    json: Json = False,
) -> None:
    """Store what is new in an MES's exports, and derive the shop from its history."""
    from duecast_services.feeds.files import import_files

    given = reading.given_mapping(
        mapping, column, unit, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
    )
    with progress("Importing") as bar:
        answer = import_files(
            files, data, shop, timezone, given, dry_run=dry_run, tick=lambda share: bar(share, 1)
        )
    if json:
        print_json(answer)
    else:
        text = "".join(f"{line}\n" for line in _lines(answer, dry_run))
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "backslashreplace"))
    if "problem" in answer:
        raise DuecastError(answer["problem"])
    if answer["timezone_assumed"]:
        notice(reading.UTC_NOTICE)


def _lines(answer: dict[str, Any], dry_run: bool) -> list[str]:
    lines = []
    for mapping in answer["mappings"]:
        lines.append(mapping["file"])
        for field, header in mapping["columns"].items():
            unit = mapping["units"].get(field)
            lines.append(f"  {field:<14}{header}" + (f" (in {unit})" if unit else ""))
        if unread := [header for header in mapping["headers"] if header not in mapping["columns"].values()]:
            lines.append(f"  Not read: {', '.join(unread)}")
        if mapping["dates"]:
            lines.append(f"  Dates are {mapping['dates']}")
        if mapping["saved"]:
            lines.append(f"  To change this, edit {mapping['saved']}")
    if "problem" in answer:
        return lines
    span = answer["mean_span_hours"]
    stored = "Nothing was stored; new would be" if dry_run else "Stored"
    return [
        *lines,
        *answer["report"].lines(),
        f"{stored} {answer['new_events']:,} events." if answer["new_events"] else "Nothing was new.",
        f"Shop {answer['shop']}: {answer['orders']:,} orders ({answer['open_orders']:,} open),"
        f" {answer['work_centers']:,} work centers"
        + ("." if span is None else f", {span:,.2f} hours from first start to last end on average."),
    ]
