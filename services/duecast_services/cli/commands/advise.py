"""`duecast advise`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from duecast.errors import DuecastError
from duecast_services.cli import enquiry_options as options
from duecast_services.cli.options import Data, Json, ShopName, long_progress, print_json

if TYPE_CHECKING:
    from duecast.quoting.advice.answers import Advice, ChangeEffect, ShopAdvice
    from duecast_services.cli.asking import AskedShop

app = typer.Typer()


@app.command()
def advise(
    step: options.Steps = None,
    requested: options.Requested = None,
    service_level: options.ServiceLevel = None,
    quantity: options.Quantity = None,
    material: options.Material = None,
    change: options.Changes = None,
    rush: options.Rush = False,
    customer: options.Customer = None,
    file: options.File = None,
    order: Annotated[str | None, typer.Option(help="An open order, in place of an enquiry.")] = None,
    overtime: Annotated[
        float | None, typer.Option(metavar="HOURS", help="For the shop: this week's hours. Without it: 8.")
    ] = None,
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """Say what it would take to meet a date. It changes nothing.

    For an enquiry, give the options of `quote`, with --requested. For an open order, give --order.
    With --change alone, it says what that would do to the open promises. With none of these, it says
    where this week's overtime would save the most.
    """
    from duecast_services.cli.advice_wording import advice_text
    from duecast_services.cli.asking import asking

    fields = {"requested": requested, "service_level": service_level, "quantity": quantity}
    new = rush or any(given is not None for given in (step, file, material, customer, *fields.values()))
    if sum([bool(new or change), order is not None, overtime is not None]) > 1:
        raise DuecastError("ask one thing at a time: an enquiry or --change, or --order, or --overtime")
    enquiry = None
    if new:
        enquiry = options.gathered(file, step, change, material, **fields, customer=customer, rush=rush)
    changes = [options.read_change(text) for text in change or ()]
    with long_progress("Catching up with the log") as report, asking(data, shop, report) as asked:
        if enquiry:
            answer: Advice | ShopAdvice | ChangeEffect = _for_enquiry(
                asked, enquiry, str(file or "the enquiry")
            )
        else:
            answer = _for_open_orders(asked, order, changes, overtime)
    if json:
        print_json(answer)
    else:
        print(advice_text(answer))


def _for_enquiry(asked: "AskedShop", enquiry: dict[str, Any], place: str) -> "Advice":
    from duecast.quoting.advice.for_enquiry import EnquiryAdviser
    from duecast.quoting.advice.questions import check_dated

    request = asked.request(enquiry, place)
    check_dated(request)
    asked.learn()
    quote = asked.quote(request)
    adviser = EnquiryAdviser(asked.record().state, request, quote)
    return adviser.advice(lambda option: asked.quote(asked.request(option, "an option")))


def _for_open_orders(
    asked: "AskedShop", order: str | None, changes: list[dict[str, Any]], overtime: float | None
) -> "Advice | ShopAdvice | ChangeEffect":
    from duecast.quoting.advice.for_order import advise_order
    from duecast.quoting.advice.for_shop import advise_shop
    from duecast.quoting.advice.questions import OvertimeQuestion, read_changes
    from duecast.quoting.advice.what_if import WhatIf
    from duecast.shop.settings import convert

    hours = convert({} if overtime is None else {"hours": overtime}, OvertimeQuestion, "--overtime").hours
    asked.learn()
    record, outlook = asked.record(), asked.log.outlook(asked.name)
    what_if = WhatIf(record, asked.name, outlook.time if outlook else None)
    if order is not None:
        return advise_order(what_if, order)
    if changes:
        return what_if.effect(read_changes({"changes": changes}, record.state.shop, "--change"))
    return advise_shop(what_if, hours)
