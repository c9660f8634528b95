"""`duecast quote`."""

from pathlib import Path
from typing import Annotated

import typer

from duecast.errors import DuecastError
from duecast_services.cli import enquiry_options as options
from duecast_services.cli.options import Data, Json, ShopName, long_progress, print_json

app = typer.Typer()


@app.command()
def quote(
    step: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CENTER=HOURS",
            help="Once per step, in order: Lathe=4.5, or Lathe=1+2.5min for set-up and each piece.",
        ),
    ] = None,
    requested: Annotated[
        str | None, typer.Option(metavar="DATE", help="The customer's date. Without a time: that day's end.")
    ] = None,
    service_level: Annotated[
        float | None, typer.Option(help="How sure the promise must be. Without it: the shop's, such as 0.9.")
    ] = None,
    quantity: Annotated[float | None, typer.Option(help="The number of pieces.")] = None,
    material: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first step cannot start before this.")
    ] = None,
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WHO,WHAT,START,END",
            help="A what-if. WHAT is machines=N, open or closed for a work center, or size=N for a crew.",
        ),
    ] = None,
    rush: Annotated[
        bool, typer.Option("--rush", help="It goes before every order that is not rushed.")
    ] = False,
    customer: Annotated[str | None, typer.Option(help="Who asks.")] = None,
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="A whole enquiry, as JSON or TOML. Options add to it."),
    ] = None,
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """Say which date can be promised for a new order. It reserves nothing."""
    from duecast_services.cli.asking import ask
    from duecast_services.cli.wording import quote_text

    enquiry = options.read_file(file) if file else {}
    given = {
        "requested": requested,
        "service_level": service_level,
        "quantity": quantity,
        "customer": customer,
    }
    enquiry |= {name: value for name, value in given.items() if value is not None}
    if step:
        enquiry["steps"] = [options.read_step(text) for text in step]
    if not enquiry.get("steps") and not enquiry.get("lines"):
        raise DuecastError('the routing is empty: give at least one step, like --step "Lathe=4.5"')
    if change:
        enquiry["changes"] = [*(enquiry.get("changes") or ()), *map(options.read_change, change)]
    if rush:
        enquiry["rush"] = True
    if material is not None:
        options.with_material(enquiry, material)
    with long_progress("Catching up with the log") as report:
        answer = ask(data, shop, enquiry, str(file or "the enquiry"), report)
    if json:
        print_json(answer)
    else:
        print(quote_text(answer))
