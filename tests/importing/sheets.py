"""Exports for tests to read, and what they amount to."""

import csv
import io
from itertools import count

from msgspec.structs import replace

from duecast.importing import read_export
from duecast.orders.order import derive_orders
from duecast.orders.state import ShopState
from duecast.shop.clock import to_moment
from tests.support import ROOT

EXPORTS = ROOT / "tests" / "data" / "exports"
TROUBLE = ROOT / "tests" / "data" / "trouble"
HEAD = "Order,Operation,Work center,Planned hours,Order date,Due date,Start,End"


def rows_of(path, encoding="utf-8-sig", **dialect):
    return list(csv.reader(io.StringIO(path.read_text(encoding)), **dialect))


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def planned_rows(orders=120):
    """A history with a plan, and with open orders at its end."""
    head, *rows = rows_of(ROOT / "examples" / "machine_shop.csv")
    latest = set(sorted({row[0] for row in rows})[-orders:])
    return [head, *(row for row in rows if row[0] in latest)]


def as_of(rows, moment):
    """The export that `planned_rows` would have been at an earlier moment."""
    past = []
    for row in (dict(zip(rows[0], row, strict=True)) for row in rows[1:]):
        begun = "" < row["Start"] <= moment
        if row["Order date"] <= moment and (begun or not row["Rework"]):
            row |= {"End": row["End"] if row["End"] <= moment else ""}
            past.append(list((row if begun else row | {"Start": "", "Machine": ""}).values()))
    return [rows[0], *past]


def folded(events):
    state = ShopState()
    for event in events:
        state.apply(event)
    return state


def settled(events):
    """The orders, apart from when the latest news of each came."""
    return [replace(order, last=None) for order in derive_orders(events)]


def open_work(events):
    """Each open order's steps to come, as work centers and the planned hours that they have left."""
    return {
        order.name: [(op.work_center, op.as_step(0).hours) for op in order.operations if not op.done]
        for order in derive_orders(events)
        if order.open
    }


def spells(order):
    """Such as ["Saw 13 08:00-13 09:00"], by the day of the month in UTC."""

    def at(hours):
        return "" if hours is None else f"{to_moment(hours):%d %H:%M}"

    return [f"{op.work_center} {at(s.start)}-{at(s.end)}" for op in order.operations for s in op.spells]


class ExportFolder:
    """Writes exports, and keeps the events of those that it has imported."""

    def __init__(self, folder):
        self.folder, self.events, self._numbers = folder, [], count()

    def write(self, content, name=None):
        path = self.folder / (name or f"export-{next(self._numbers)}.csv")
        content = as_csv(content) if isinstance(content, list) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(self, content, **options):
        return read_export(self.write(content), **options)

    def add(self, content, **options):
        news = self.read(content, stored=self.events, **options).events
        assert not {event.id for event in news} & {event.id for event in self.events}
        self.events += news
        return news

    def order(self, name="A"):
        (order,) = (order for order in derive_orders(self.events) if order.name == name)
        assert folded(self.events).order(name) == order
        return order
