"""An ERP's database that a test changes, and a recipe's feed that follows it."""

from contextlib import ExitStack
from pathlib import Path

import sqlalchemy

from duecast.orders.order import derive_orders
from duecast.shop.clock import to_moment
from duecast_services.feeds.recipes import find_recipe
from duecast_services.feeds.sql import SqlFeed
from duecast_services.runtime.embedded.folder import open_folder


class FollowedErp(ExitStack):
    """It has the tables of the `.sql` file of its name.

    The shop is in Rome, which in March is an hour ahead of UTC.
    """

    def __init__(self, recipe, url, folder):
        super().__init__()
        self.recipe, self.url = find_recipe(recipe), url
        self.log = self.enter_context(open_folder(folder / "data", create=True))
        url = url.replace("postgresql:", "postgresql+psycopg:").replace("mariadb:", "mariadb+pymysql:")
        self.engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        self.execute(Path(__file__).with_name(f"{recipe}.sql").read_text())

    def execute(self, script):
        if self.engine.name == "postgresql":
            script = script.replace("`", '"').replace("datetime(6)", "timestamp(6)")
        with self.engine.begin() as connection:
            for statement in filter(str.strip, script.split(";")):
                connection.exec_driver_sql(statement)

    def orders(self):
        """The shop's orders after a poll. A second feed must then find nothing to add, and no row is bad."""
        self._poll()
        head = self.log.head()
        self._poll()
        assert self.log.read(["events"], after=head) == []
        assert self.log.read(["dead_letters"]) == []
        return {order.name: order for order in derive_orders(self.log.events("default"))}

    def _poll(self):
        database = self.recipe.database(self.url)
        SqlFeed(self.log, "default", "Europe/Rome", self.recipe.mapping(), database, None).poll()


def utc(hours):
    return "" if hours is None else f"{to_moment(hours):%d %H:%M}"


def work(order):
    """Each operation's work center and its stretches of work, as the day and time in UTC."""
    return [
        " ".join([op.work_center, *(f"{utc(spell.start)}-{utc(spell.end)}" for spell in op.spells)])
        for op in order.operations
    ]
