"""`duecast backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli import export_options as export
from duecast_services.cli.options import Json, long_progress, notice, print_json

if TYPE_CHECKING:
    from duecast.evaluation.backtest import Scores

app = typer.Typer()


@app.command()
def backtest(
    files: Annotated[list[Path], typer.Argument(help="The export, as for `import`.")],
    since: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="DATE",
            help="Quote the orders from this date on. Default: the later half, or the last 1,000.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The quotes, as CSV.")] = Path("backtest.csv"),
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML report. Default: beside the CSV.")
    ] = None,
    train: Annotated[
        bool,
        typer.Option(
            envvar="DUECAST_BACKTEST_TRAIN", help="Train the models, as the training service would."
        ),
    ] = True,
    timezone: export.Timezone = None,
    mapping: export.MappingFile = None,
    column: export.Columns = None,
    unit: export.Units = None,
    dates: export.Dates = None,
    decimal: export.Decimal = None,
    sheet: export.Sheet = None,
    encoding: export.Encoding = None,
    json: Json = False,
) -> None:
    """Quote a history's orders as they arrived, from the past alone, and score the quotes."""
    from msgspec.structs import asdict

    from duecast.evaluation.backtest import default_start, quotes_csv, replay, score
    from duecast.evaluation.backtest.page import backtest_page
    from duecast.evaluation.backtest.verdicts import training_note, verdicts
    from duecast.importing import read_export
    from duecast.shop.clock import parse_moment
    from duecast.shop.shop import time_zone

    zone = time_zone(timezone or "UTC")
    start = parse_moment(since, zone, "--from", day_ends=False) if since is not None else None
    report = report or out.parent / f"{out.stem}.html"
    _check_targets(files, out, report)
    if not timezone:
        notice(export.UTC_NOTICE)
    given = export.given_mapping(
        mapping, column, unit, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
    )
    history = read_export(files, timezone=zone.key, starts=True, mapping=given)
    notice("\n".join(history.report.lines()))
    start = start or default_start(history.events, zone)
    if train:
        notice("The replay pauses for each round of training, which can take minutes. --no-train skips that.")
    with long_progress("Replaying orders") as advance:
        played = replay(history.events, zone.key, start, advance, train=train, trees=True)
    out.write_text(quotes_csv(played), encoding="utf-8")
    scores = score(played)
    page = backtest_page(played, scores, ", ".join(file.name for file in files), history.report.lines())
    report.write_text(page, encoding="utf-8")
    if json:
        files_written = {"out": str(out), "report": str(report)}
        return print_json(files_written | asdict(scores) | {"verdicts": verdicts(scores)})
    _show(scores)
    print("", *(verdict.text for verdict in verdicts(scores)), training_note(scores), sep="\n")
    return print(f"\nWrote {out} and {report}.")


def _check_targets(files: list[Path], out: Path, report: Path) -> None:
    """Refuse files that cannot be written, before the long work begins."""
    if out.resolve() == report.resolve():
        raise DuecastError(f"the quotes and the report cannot both go to {out}: change --out or --report")
    for target in (out, report):
        if target.is_dir():
            raise DuecastError(f"cannot write {target}: it is a folder")
        if not target.parent.is_dir():
            raise DuecastError(f"cannot write {target}: there is no folder {target.parent}")
        if target.exists() and any(file.exists() and file.samefile(target) for file in files):
            raise DuecastError(f"cannot write {target}: it is the export itself")


def _show(scores: "Scores") -> None:
    from duecast.evaluation.backtest.scores import METHODS
    from duecast_services.cli.tables import print_table

    print(
        f"{scores.orders:,} orders from {scores.since:%Y-%m-%d}, of which {scores.open:,} are still open.\n"
    )
    print_table(
        ["", "Mean error, days", "Pinball loss at 0.9", "90% date held"],
        [
            [METHODS[method], found.mae_days.text(), found.pinball_days.text(), found.coverage.text(".0%")]
            for method, found in scores.methods.items()
        ],
    )
