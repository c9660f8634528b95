"""`duecast slip`."""

from typing import Annotated

import typer

from duecast_services.cli.options import Data, Json, ShopName, long_progress, print_json
from duecast_services.cli.tables import printable

app = typer.Typer()


@app.command()
def slip(
    order: Annotated[str, typer.Argument(help="An open or a finished order.")],
    data: Data = None,
    shop: ShopName = None,
    json: Json = False,
) -> None:
    """Say why an order has slipped since its promise."""
    from duecast.quoting import words
    from duecast.quoting.risk import prospects
    from duecast.quoting.shop_time import shop_time
    from duecast.quoting.slips.explaining import Standing
    from duecast.shop.clock import to_hours
    from duecast.storage.slips import Present, read_slip
    from duecast_services.cli.learning import learn_unless_served
    from duecast_services.gateway.shop_view import ShopView
    from duecast_services.runtime.log_reader import LogReader
    from duecast_services.runtime.logs import choose_shop, on_kafka, open_log

    with long_progress("Catching up with the log") as report, open_log(data, shop) as log:
        shop = choose_shop(log, shop)
        if not on_kafka(data):
            learn_unless_served(log, shop, report)
        views = LogReader(log, ShopView.name, ShopView.streams, ShopView)
        views.catch_up(report)
        views.checkpoint()
        with views.current(timeout=0) as by_shop:
            record = by_shop[shop].track_record
        now = to_hours(shop_time(record.state))
        shown = prospects(record, now).get(order) if order in record.state.open else None
        standing = Standing(shown.p50, shown.chance) if shown else None
        answer = read_slip(log, shop, order, Present.of(record, order), standing)
    if json:
        print_json(answer)
        return
    lines = [answer.summary, *(f"{words.span(one.hours):>10}  {one.summary}" for one in answer.causes)]
    lines += [f"Note: {answer.note}"] if answer.note else []
    print("\n".join(map(printable, lines)))
