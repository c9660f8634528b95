"""`duecast study`: the paper's experiments, as one HTML report and its CSV tables."""

from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli.options import Json, notice, print_json, progress

app = typer.Typer()


@app.command()
def study(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the report and the tables go.")] = Path(
        "duecast-study"
    ),
    shop: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A shop file, in place of the paper's shop.")
    ] = None,
    scale: Annotated[
        str, typer.Option(metavar="quick|default|full", help="A minute or two, several minutes, or hours.")
    ] = "default",
    seed: int = 0,
    json: Json = False,
    matched_load: Annotated[
        bool,
        typer.Option(
            "--matched-load", help="Raise the arrival rate by 1.4%, so that push is as tardy as in the paper."
        ),
    ] = False,
) -> None:
    """Run the paper's experiments and Duecast's own, and write a report with every table."""
    _check_writable(out)

    from duecast.evaluation.study.plan import run_study
    from duecast.shop.file import load_shop

    definition, begun = load_shop(shop) if shop else None, set()
    with progress("Study") as advance:

        def announce(stage: str, share: float) -> None:
            if stage not in begun:
                begun.add(stage)
                notice(f"{share:4.0%} {stage}...")
            advance(share, 1)

        found = run_study(definition, scale, seed, progress=announce, matched_load=matched_load)
    report = found.write(out)
    for text in found.left_out:
        notice(text)
    if json:
        tables = {name: str(out / f"{name}.csv") for name in found.tables}
        return print_json(
            {
                "report": str(report),
                "tables": tables,
                "headlines": found.headlines,
                "left_out": found.left_out,
            }
        )
    for text in found.headlines:  # Not every terminal has these signs.
        print(text.replace("\xa0±\xa0", " +-").replace("−", "-"))
    return print(f"\nWrote {report} and {len(found.tables)} CSV tables beside it.")


def _check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before the long work begins."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise DuecastError(f"cannot write to {folder}: {error.strerror}") from None
