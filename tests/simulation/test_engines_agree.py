import csv
import random
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duecast.importing.orderbook import read_book
from duecast.shop.jobs import Job
from duecast.shop.paper import paper_shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.reference.checkpoint import Checkpoint
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.reference.recording import RecordingEngine
from duecast.simulation.runs import play_book
from tests.simulation.shops import ENGINES, crowded_book, routing, shops
from tests.support import ROOT

TRACE = ROOT / "tests" / "data" / "trace"
seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("column", "norm"), [("push_edd", 8), ("periodic_edd", 8), ("periodic_odd", 5), ("continuous_odd", 8)]
)
def test_the_reference_trace_is_reproduced(engine, column, norm):
    release, dispatch = column.split("_")
    shop = paper_shop().changed(release={"rule": release, "norm": norm}, dispatch={"rule": dispatch})
    book = read_book(TRACE / "orders.csv", shop)
    with (TRACE / "completions.csv").open() as file:
        expected = {row["order"]: float(row[column]) for row in csv.DictReader(file)}
    completed = play_book(shop, book, engine=engine).completed
    assert len(book) == 2000
    np.testing.assert_allclose(completed, [expected[new.order] for new in book], rtol=0, atol=1e-6)


@settings(max_examples=150)
@given(shops(), seeds)
def test_both_engines_play_a_book_alike_on_any_shop(shop, seed):
    book = crowded_book(shop, random.Random(seed))
    slow, fast = (play_book(shop, book, seed, engine=engine, loads=True) for engine in ENGINES)
    np.testing.assert_array_equal(fast.completed, slow.completed)
    np.testing.assert_array_equal(fast.released, slow.released)
    np.testing.assert_array_equal(fast.center, slow.center)
    np.testing.assert_allclose(fast.loads, slow.loads, atol=1e-5)
    np.testing.assert_allclose(fast.figures, slow.figures, atol=1e-9)


@settings(max_examples=40)
@given(shops(), seeds)
def test_both_engines_meet_the_same_orders_and_show_the_same_state(shop, seed):
    slow, fast = RecordingEngine(shop, seed), CompiledEngine(shop, seed, expected=2)
    for step in range(40):
        new, same = slow.advance(), fast.advance()
        assert new._replace(steps=new.centers(shop)) == same._replace(steps=same.centers(shop))
        assert new.planned == pytest.approx(same.planned)
        assert sorted(slow.step_ends()) == sorted(fast.step_ends())
        assert sorted(slow.completions()) == sorted(fast.completions())
        assert slow.busy_hours() == pytest.approx(fast.busy_hours(), abs=1e-6)
        one, other = slow.snapshot(), fast.snapshot()
        assert (one.now, list(one.orders)) == (other.now, list(other.orders))
        for column in (
            "priority",
            "promised",
            "stage",
            "since",
            "step",
            "first",
            "center",
            "not_before",
            "rush",
        ):
            np.testing.assert_array_equal(getattr(one, column), getattr(other, column), column)
        np.testing.assert_allclose(one.worked, other.worked, rtol=0, atol=1e-9)
        assert one.missing == other.missing
        np.testing.assert_allclose(fast.loads(), one.loads, atol=1e-9)
        for twin in (slow, fast):
            twin.admit(new.requested + 7 if step % 3 else None)


@settings(max_examples=25)
@given(shops(start=17_000), seeds)
def test_a_restored_twin_goes_on_exactly_as_the_old_one(shop, seed):
    def play(restarts):
        told, rng = [], random.Random(seed)
        twin = ReferenceEngine(shop, seed, start=17_000.25, listener=told.append)
        for step in range(60):
            new = twin.advance(twin.now + rng.choice([0, 0.25, 0.75, 9]))
            if new and rng.random() < 0.7:
                twin.admit(new.requested + 3)
            elif step % 7 == 0:
                twin.add(Job(f"rush {step}", routing((0, 0), (1.0, 0.5))))
            if restarts:
                saved = msgspec.json.decode(msgspec.json.encode(twin.checkpoint()), type=Checkpoint)
                twin = ReferenceEngine.restore(shop, saved, listener=told.append)
        return told, twin.checkpoint()

    assert play(restarts=True) == play(restarts=False)


def test_orders_resume_from_any_number():
    whole = arrivals(paper_shop(), 3)
    orders = [next(whole) for _ in range(400)]
    rest = arrivals(paper_shop(), 3, skip=250, after=orders[249].arrival)
    assert [next(rest) for _ in range(150)] == orders[250:]
    assert orders[250].order == "J251"


def test_the_papers_orders_have_its_distributions():
    twin = CompiledEngine(paper_shop(), 1, pauses=False)
    twin.advance(60_000)
    orders = twin.records()
    assert len(orders.number) / 60_000 == pytest.approx(1.54, rel=0.01)
    assert orders.planned.mean() == pytest.approx(1, abs=0.004)
    assert orders.planned.max() <= 4
    assert np.bincount(np.diff(orders.first))[1:] / len(orders.number) == pytest.approx(1 / 6, abs=0.005)
    assert np.bincount(orders.center[orders.first[:-1]]) / len(orders.number) == pytest.approx(
        1 / 6, abs=0.005
    )
    assert np.quantile(orders.requested - orders.arrival, [0, 0.5, 1]) == pytest.approx([28, 42, 56], abs=0.2)
    assert all(
        len(set(routing)) == len(routing) for routing in np.split(orders.center, orders.first[1:500])[:-1]
    )


def test_the_simpy_twin_does_not_load_numba():
    code = "import sys, duecast.simulation.runs; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
