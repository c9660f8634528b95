"""A data folder to import into and undo in, and all that it then says of its shop."""

import sqlite3
from contextlib import closing
from datetime import datetime, timedelta

from duecast.importing.parsing.mapping import make_mapping
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.quoting.quote import center_loads
from duecast.shop.clock import EPOCH
from duecast.shop.file import load_shop
from duecast.shop.shop import Shop
from duecast_services.cli.asking import ask
from duecast_services.feeds.files import ImportRequest, import_files
from duecast_services.feeds.undo import undo_import
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.embedded.folder import open_folder
from duecast_services.runtime.log_reader import LogReader
from tests.importing.sheets import HEAD, ExportFolder
from tests.support import ROOT

TROUBLE = ROOT / "tests" / "data" / "trouble"
BASE, VANISHED = ((TROUBLE / name).read_text() for name in ("base.csv", "order_vanished.csv"))
DAYS = load_shop(TROUBLE / "days.toml")
# Its forecaster is quick, and still learns from each outcome.
OPEN_SHOP = Shop(format=1, work_centers={}, new_work_centers="add").changed(
    forecasting={"forecasters": ["land"]}
)


def history(first, last, hours=2, lead="J"):
    """Orders of two steps, three hours apart. Every 200th, and the last five, are not finished."""
    rows = [HEAD.split(",")]
    for number in range(first, last):
        at = [
            datetime(2023, 1, 2) + timedelta(hours=3 * number + step + number % 3 * (step > 2))
            for step in range(5)
        ]
        milled = ["", ""] if number % 200 == 0 or number >= last - 5 else at[3:]
        dates = at[0], at[0] + timedelta(days=4)
        rows.append([f"{lead}{number}", 10, "Saw", 1, *dates, *at[1:3]])
        rows.append([f"{lead}{number}", 20, "Mill", hours, *dates, *milled])
    return rows


def totals(result):
    return result.orders, result.open_orders, result.work_centers, result.mean_span_hours


class DataFolder:
    """The shop "default". Without a `definition`, imports derive one."""

    def __init__(self, path, definition=None):
        self.path, self._exports = path, ExportFolder(path)
        with open_folder(path, create=True) as log:
            if definition:
                log.append(
                    [ev.ShopConfigured(v=1, id="shop", shop="default", time=EPOCH, definition=definition)]
                )

    def log(self):
        return open_folder(self.path, create=False)

    def add(self, content, columns=None, **options):
        given = make_mapping(columns=columns)
        return import_files(
            ImportRequest(paths=[self._exports.write(content)], data=self.path, given=given, **options)
        )

    def undo(self, import_id=None):
        with self.log() as log:
            return undo_import(log, "default", import_id)

    def send(self, **event):
        with self.log() as log:
            log.append([ev.read_event(event, "default")])

    def quote(self, center, hours=1):
        enquiry = {"steps": [{"work_center": center, "hours": hours}]}
        return ask(self.path, None, enquiry, "the enquiry", lambda done, total: None)

    def orders(self):
        with self.log() as log:
            return {order.name: order for order in derive_orders(log.events("default"))}

    def view(self):
        with self.log() as log:
            views = LogReader(log, ShopView.name, ShopView.streams, ShopView)
            views.catch_up()
            with views.current(timeout=0) as by_shop:
                return by_shop["default"]

    def lose_checkpoints(self):
        with closing(sqlite3.connect(self.path / "log.sqlite")) as db, db:
            db.execute("DELETE FROM slots")

    def picture(self, center):
        """The orders, the shop as the gateway sees it, and a new quote."""
        quote, view = self.quote(center), self.view()
        return {
            "orders": self.orders(),
            "open": view.state.open,
            "shop": view.state.shop,
            "loads": center_loads(view.state.snapshot()),
            "routings": view.routings(),
            "completed": (view.tally.completed, view.tally.completions),
            "quote": (quote.as_of, quote.p50, quote.p90, quote.promised, quote.forecasts, quote.basis.note),
        }
