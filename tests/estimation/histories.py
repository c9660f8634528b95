"""Histories of known shops, as an MES would export them."""

from datetime import datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from duecast.importing import read_export
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_hours
from duecast.shop.file import load_shop
from examples.make_machine_shop import export_rows, order_book, write_rows
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "machine_shop.csv"


def known_shop(name):
    return load_shop(ROOT / "benchmarks" / "shops" / f"{name}.toml")


def at(shop, *day):
    return to_hours(datetime(*day, tzinfo=shop.zone))


def rows_of(shop, since, until, book=None):
    book = book or list(order_book(shop, 1, since, until))
    return list(export_rows(shop, [order for order in book if order.arrival <= until], 1, until))


def without(rows, *headers):
    kept = [i for i, header in enumerate(rows[0]) if header not in headers]
    return [[row[i] for i in kept] for row in rows]


def events_of(rows, timezone="UTC", **options):
    with TemporaryDirectory() as folder:
        write_rows(path := Path(folder) / "export.csv", rows)
        return read_export(path, timezone=timezone, **options).events


def orders_of(rows, timezone="UTC"):
    return derive_orders(events_of(rows, timezone))


@cache
def example_orders():
    return derive_orders(read_export(EXAMPLE).events)
