"""`duecast quote`."""

from math import isfinite
from typing import Annotated

import typer

from duecast import limits
from duecast.errors import DuecastError
from duecast_services.cli.options import Data, Json, ShopName, print_json, progress

app = typer.Typer()


@app.command()
def quote(
    step: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CENTER=HOURS", help="A work center and planned hours; once per step, in order."
        ),
    ] = None,
    requested: Annotated[
        str | None, typer.Option(metavar="DATE", help="The customer's date. Without a time: that day's end.")
    ] = None,
    service_level: Annotated[
        float | None, typer.Option(help="How sure the promise must be. Without it: the shop's, such as 0.9.")
    ] = None,
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """Say which date can be promised for a new order. It reserves nothing."""
    from duecast_services.cli.asking import ask
    from duecast_services.cli.wording import quote_text

    steps = [_step(text) for text in step or ()]
    with progress("Catching up with the log") as report:
        answer = ask(data, shop, steps, requested, service_level, report)
    if json:
        print_json(answer)
    else:
        print(quote_text(answer))


def _step(text: str) -> tuple[str, float]:
    """The work center and hours of one `--step`."""
    center, _, number = text.rpartition("=")
    try:
        hours = float(number)
    except ValueError:
        hours = None
    if hours is None or not center.strip():
        raise DuecastError(f'--step {text!r} is not a work center and hours, like "Lathe=4.5"')
    if not isfinite(hours) or not 0 <= hours <= limits.STEP_HOURS:
        raise DuecastError(
            f"--step {text!r}: hours must be finite, not negative, and at most {limits.STEP_HOURS:,}"
        )
    return center.strip(), hours
