"""`duecast import`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from duecast.errors import DuecastError
from duecast_services.cli import export_options as reading
from duecast_services.cli.options import Data, Json, long_progress, notice, print_json, progress

if TYPE_CHECKING:
    from duecast_services.feeds.files import ImportResult
    from duecast_services.feeds.undo import UndoResult

app = typer.Typer()

AllOpenOrders = Annotated[
    bool,
    typer.Option("--all-open-orders", help="The export lists all open orders: close those that it lacks."),
]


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
    all_open_orders: AllOpenOrders = False,
    newest: Annotated[
        bool, typer.Option("--newest", help="The export holds even where it looks older than what is stored.")
    ] = False,
    learn_later: Annotated[
        bool, typer.Option("--learn-later", help="Leave learning from the history to `quote` or `serve`.")
    ] = False,
    json: Json = False,
) -> None:
    """Store what is new in an MES's exports, derive the shop from its history, and learn from it."""
    from duecast_services.feeds.files import ImportRefusal, ImportRequest, import_files

    given = reading.given_mapping(
        mapping, column, unit, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
    )
    request = ImportRequest(
        paths=files,
        data=data,
        given=given,
        shop=shop,
        timezone=timezone,
        dry_run=dry_run,
        all_open_orders=all_open_orders,
        newest=newest,
    )
    with progress("Importing") as bar:
        answer = import_files(request, lambda share: bar(share, 1))
    if json:
        print_json(answer)
    else:
        lines = [line for used in answer.mappings for line in _mapping_lines(used)]
        if not isinstance(answer, ImportRefusal):
            said, first = _result_lines(answer, dry_run), len(answer.report.warnings)
            lines = [*said[:first], *lines, *said[first:]]  # The warnings stand before all else.
        text = "".join(f"{line}\n" for line in lines)
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "backslashreplace"))
    if isinstance(answer, ImportRefusal):
        raise DuecastError(answer.problem)
    if answer.timezone_assumed:
        notice(reading.UTC_NOTICE)
    if not (dry_run or learn_later):
        _learn(data, answer.shop)


def _learn(data: Path | None, shop: str) -> None:
    """Learn from the history, unless that falls to a server or to the training service."""
    from duecast_services.cli.learning import learn_unless_served
    from duecast_services.runtime.logs import on_kafka, open_log

    if not on_kafka(data):
        sys.stdout.flush()
        with open_log(data) as log, long_progress("Replaying past orders") as report:
            learn_unless_served(log, shop, report)


def _mapping_lines(mapping: dict[str, Any]) -> list[str]:
    """How one file was read, as text."""
    lines = [mapping["file"]]
    for field, header in mapping["columns"].items():
        unit = mapping["units"].get(field)
        lines.append(f"  {field:<14}{header}" + (f" (in {unit})" if unit else ""))
    unread = [header for header in mapping["headers"] if header not in mapping["columns"].values()]
    if unread:
        lines.append(f"  Not read: {', '.join(unread)}")
    if mapping["dates"]:
        lines.append(f"  Dates are {mapping['dates']}")
    if mapping["saved"]:
        lines.append(f"  To change this, edit {mapping['saved']}")
    return lines


def _result_lines(result: "ImportResult", dry_run: bool) -> list[str]:
    """What became of the rows, and the shop's totals, as text."""
    stored = "Nothing was stored; new would be" if dry_run else "Stored"
    return [
        *result.report.lines(),
        *result.changes.lines(),
        *(
            f"Order {link.order} seems to be the confirmed offer {link.offer} (same {', '.join(link.same)})."
            f" Both load the shop until they are linked: POST /v1/shops/{result.shop}/links."
            for link in result.suggested_links
        ),
        f"{stored} {result.new_events:,} events." if result.new_events else "Nothing was new.",
        totals_line(result),
    ]


def totals_line(result: "ImportResult | UndoResult") -> str:
    """A shop's totals, as text."""
    span = result.mean_span_hours
    return (
        f"Shop {result.shop}: {result.orders:,} orders ({result.open_orders:,} open),"
        f" {result.work_centers:,} work centers"
        + ("." if span is None else f", {span:,.2f} hours from first start to last end on average.")
    )
