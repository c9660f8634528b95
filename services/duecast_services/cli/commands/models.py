"""`duecast model`: list, publish and roll back."""

from pathlib import Path
from typing import Annotated

import typer

from duecast_services.cli.options import Data, Json, ShopName, print_json

app = typer.Typer()
model = typer.Typer(
    help="List, publish and roll back a shop's models.", no_args_is_help=True, rich_markup_mode=None
)
app.add_typer(model, name="model")


@model.command("list")
def list_models(data: Data = None, shop: ShopName = None, json: Json = False) -> None:
    """Show the versions that were published, and which are in force."""
    from duecast.storage.models import publications
    from duecast_services.runtime.logs import choose_shop, open_log

    with open_log(data, shop) as log:
        history = publications(log, choose_shop(log, shop))
    latest = {published.forecaster: published for published in history}
    rows = [
        {
            "forecaster": published.forecaster,
            "version": published.version,
            "published": published.time,
            "in_force": latest[published.forecaster] is published,
        }
        for published in history
    ]
    if json:
        print_json({"models": rows})
        return
    if not history:
        print("No model has been published yet.")
    for published in history:
        marks = " rolled back to" if published.rollback else ""
        if latest[published.forecaster] is published:
            marks += " (in force)"
        print(f"{published.time:%Y-%m-%d %H:%M}  {published.forecaster:<10} {published.version}{marks}")


@model.command()
def rollback(
    forecaster: Annotated[
        str | None, typer.Argument(help="Without it: the one whose model changed last.")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="VERSION", help="Without it: the one before.")] = None,
    data: Data = None,
    shop: ShopName = None,
) -> None:
    """Put an earlier model back in force, with no restart."""
    from duecast.storage.models import roll_back
    from duecast_services.runtime.logs import choose_shop, open_log

    with open_log(data, shop) as log:
        event = roll_back(log, choose_shop(log, shop), forecaster, to)
    print(f"{event.forecaster} is back at {event.version}.")


@model.command()
def publish(
    file: Annotated[Path, typer.Argument(help="A model file from `duecast train --out`.")],
    data: Data = None,
    shop: ShopName = None,
) -> None:
    """Put a model file in force."""
    from duecast.forecasting.models import load_model
    from duecast.storage.models import publication
    from duecast_services.runtime.logs import choose_shop, open_log

    loaded = load_model(file)
    with open_log(data, shop) as log:
        log.append([publication(choose_shop(log, shop), loaded)])
    print(f"{loaded.forecaster} is now at {loaded.version}.")
