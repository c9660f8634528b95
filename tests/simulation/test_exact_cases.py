"""Synthetic shops with no chance in them, whose completions an independent program worked out."""

import json
from datetime import datetime

import msgspec
import pytest

from duecast.shop.capacity import CapacityChange
from duecast.shop.clock import to_hours
from duecast.shop.jobs import Job, Step, line_key
from duecast.shop.settings import convert
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.futures import play_futures
from tests.simulation.shops import ENGINES, completions
from tests.support import ROOT

CASES = [json.loads(line) for line in (ROOT / "tests/data/shop_model_cases.jsonl").read_text().splitlines()]
MINUTE = 1 / 60
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["feature"])


def hours(text):
    return to_hours(datetime.fromisoformat(text))


def job(name, fields, now):
    steps = tuple(msgspec.convert(step, Step).sized(fields.get("quantity")) for step in fields["steps"])
    needs, rush = tuple(fields.get("needs", ())), fields.get("rush", False)
    return Job(name, steps, hours(fields["requested"]), now, since=now, rush=rush, needs=needs)


def read(case):
    """The shop, its open orders and the enquiry's lines."""
    (configured, *events), enquiry = case["events"], case["enquiry"]
    now = hours(configured["time"])
    changes = [event for event in events if event["type"] == "capacity.changed"] + enquiry.get("changes", [])
    fields = CapacityChange.__struct_fields__
    shop = convert(configured["definition"], Shop, "case").with_changes(
        msgspec.convert({name: change[name] for name in fields if name in change}, CapacityChange)
        for change in changes
    )
    orders = [job(event["order"], event, now) for event in events if event["type"] == "order.arrived"]
    lines = []
    for line in enquiry.get("lines", [{"name": None}]):
        needs = [line_key("new", name) for name in line.get("needs", ())]
        lines.append(job("new", enquiry | line | {"needs": needs}, now)._replace(line=line["name"]))
    return shop, orders, lines


@each_case
@pytest.mark.parametrize("engine", ENGINES)
def test_an_order_book_ends_on_the_minute(case, engine):
    shop, orders, lines = read(case)
    completed = completions(shop, orders + lines, engine)
    assert max(completed[len(orders) :]) == pytest.approx(hours(case["complete"]), abs=MINUTE / 2)


@each_case
def test_every_future_ends_on_the_minute(case):
    shop, orders, lines = read(case)
    snapshot = Snapshot.of(shop, lines[0].arrival, [job._replace(priority=job.requested) for job in orders])
    played = play_futures(snapshot, lines, futures=3, seed=0)
    assert played.completion == pytest.approx(hours(case["complete"]), abs=MINUTE / 2)
