"""`duecast quote`."""

import typer

from duecast_services.cli import enquiry_options as options
from duecast_services.cli.options import Data, Json, ShopName, long_progress, print_json

app = typer.Typer()


@app.command()
def quote(
    step: options.Steps = None,
    requested: options.Requested = None,
    service_level: options.ServiceLevel = None,
    quantity: options.Quantity = None,
    material: options.Material = None,
    change: options.Changes = None,
    rush: options.Rush = False,
    customer: options.Customer = None,
    file: options.File = None,
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """Say which date can be promised for a new order. It reserves nothing."""
    from duecast_services.cli.asking import ask
    from duecast_services.cli.wording import quote_text

    fields = {"requested": requested, "service_level": service_level, "quantity": quantity}
    enquiry = options.gathered(file, step, change, material, **fields, customer=customer, rush=rush)
    with long_progress("Catching up with the log") as report:
        answer = ask(data, shop, enquiry, str(file or "the enquiry"), report)
    if json:
        print_json(answer)
    else:
        print(quote_text(answer))
