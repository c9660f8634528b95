"""`duecast feed folder`, `feed sql` and `feed --recipe`."""

import logging
import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from duecast.errors import DuecastError
from duecast_services.cli import export_options as reading
from duecast_services.cli.commands.importing import AllOpenOrders
from duecast_services.cli.options import Data, notice

if TYPE_CHECKING:
    from duecast_services.feeds.polling import Feed

_HELP = """Keep a shop in step with its MES, beside `duecast serve`.

For Tryton, ERPNext or Odoo: `duecast feed --recipe NAME [URL]`, with the options of `feed sql`.
"""


class _FeedCommands(TyperGroup):
    """The feeds, where `feed --recipe NAME` is short for `feed sql --recipe NAME`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        names_recipe = any(word.partition("=")[0] == "--recipe" for word in args)
        if names_recipe and args[0] not in self.commands:
            args = ["sql", *args]
        return super().parse_args(ctx, args)


app = typer.Typer()
feeds = typer.Typer(cls=_FeedCommands, help=_HELP, no_args_is_help=True)
app.add_typer(feeds, name="feed")

Every = Annotated[
    float, typer.Option(min=0.05, max=86_400, metavar="SECONDS", help="The pause between polls.")
]
Once = Annotated[bool, typer.Option("--once", help="Poll once and exit, as for a scheduler.")]


@feeds.command()
def folder(
    watched: Annotated[Path, typer.Argument(metavar="DIR", help="Where the MES puts its exports.")],
    data: Data = None,
    shop: reading.ShopToFill = None,
    every: Every = 10,
    once: Once = False,
    timezone: reading.Timezone = None,
    mapping: reading.MappingFile = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    all_open_orders: AllOpenOrders = False,
) -> None:
    """Import each export that appears in a folder, or changes there."""
    from duecast_services.feeds.folder import FolderFeed
    from duecast_services.runtime import logs

    given = reading.given_mapping(
        mapping, column, unit, dates=dates, decimal=decimal, sheet=sheet, encoding=encoding
    )
    if not watched.is_dir():
        raise DuecastError(f"{watched} is not a folder")
    _start_logging()
    with logs.open_log(data, shop or "default", create=True) as log:
        shop = logs.choose_shop(log, shop, create=True)
        feed = FolderFeed(log, shop, timezone, given, watched, all_open_orders)
        if once:
            feed.look()
            time.sleep(min(every, 2))
        _follow(feed, str(watched), every, once)
    if feed.refused and once:
        raise DuecastError(f"refused: {', '.join(feed.refused)}")


@feeds.command()
def sql(
    url: Annotated[
        str,
        typer.Argument(
            envvar="DUECAST_SQL_URL",
            help="Such as postgresql://user:password@host/mes. The variable hides it.",
        ),
    ],
    query: Annotated[
        str | None,
        typer.Option(envvar="DUECAST_SQL_QUERY", metavar="SELECT", help="It gives the rows of an export."),
    ] = None,
    recipe: Annotated[
        str | None, typer.Option(metavar="NAME", help="A ready query instead: tryton, erpnext or odoo.")
    ] = None,
    changed: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="It grows when its row changes, so less is fetched.")
    ] = None,
    data: Data = None,
    shop: reading.ShopToFill = None,
    every: Every = 60,
    once: Once = False,
    timezone: reading.Timezone = None,
    mapping: reading.MappingFile = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    dates: reading.Dates = None,
    decimal: reading.Decimal = None,
) -> None:
    """Poll a read-only query, and import the orders whose rows have changed."""
    from duecast_services.feeds.database import Database
    from duecast_services.feeds.recipes import find_recipe
    from duecast_services.feeds.sql import SqlFeed
    from duecast_services.runtime import logs

    given = reading.given_mapping(mapping, column, unit, dates=dates, decimal=decimal)
    if query and not recipe:
        database = Database(url, query)
    elif recipe and not query:
        ready = find_recipe(recipe)
        database, given = ready.database(url), ready.mapping().under(given)
    else:
        raise DuecastError("give either --query (or DUECAST_SQL_QUERY) or --recipe, and not both")
    _start_logging()
    with logs.open_log(data, shop or "default", create=True) as log:
        feed = SqlFeed(log, logs.choose_shop(log, shop, create=True), timezone, given, database, changed)
        _follow(feed, database.name, every, once)


def _start_logging() -> None:
    """Log to standard error, but not the Kafka client's every attempt to connect: the feed says it once."""
    from duecast_services.runtime.hosting import log_to_stderr

    log_to_stderr()
    client = logging.getLogger("kafka")
    client.propagate = False
    client.addHandler(logging.NullHandler())


def _follow(feed: "Feed", source: str, every: float, once: bool) -> None:
    """Poll once, or until the process is stopped."""
    if feed.target.assumes_utc:
        notice(reading.UTC_NOTICE)
    if once:
        feed.poll()
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    notice(f"Following {source} for the shop {feed.target.shop}. Ctrl-C stops it.")
    with suppress(KeyboardInterrupt):  # A batch that is cut off is rolled back, and read again next time.
        feed.run(every)
