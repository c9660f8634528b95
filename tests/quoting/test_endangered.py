"""A quote names the promises that it puts at risk, with the chances that the list of orders shows."""

import random

import numpy as np
import pytest

from benchmarks import endangered as benchmark
from duecast.forecasting.case import Case
from duecast.quoting.endangering import search
from duecast.quoting.endangering.baseline import OpenFutures
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.risk import prospects
from duecast.quoting.track_record import TrackRecord
from tests.quoting.test_sound_quotes import Office, order
from tests.simulation.shops import shop_of
from tests.stories import arrived, configured, finished


def test_in_a_busy_shop_falls_of_over_ten_points_are_named_and_none_is_made_up():
    rng = np.random.default_rng([5, 0])
    snapshot = benchmark.busy("random", rng)
    before, falls, named = benchmark.chances(snapshot, None, None, 1_000), [], []
    for job, priority in benchmark.enquiries(snapshot, rng):
        found = search.endangered(Case(snapshot, job), priority, OpenFutures(snapshot), TrackRecord())
        falls += (before - benchmark.chances(snapshot, job, priority, 1_000)).tolist()
        named += np.isin(snapshot.orders, [one.order for one in found]).tolist()
    falls, named = np.array(falls), np.array(named)
    assert ((falls > 0.11) & (falls < 0.25)).any()
    assert named[falls > 0.11].all() and not named[falls < 0.03].any()


@pytest.fixture
def office():
    """The shop takes longer than its twin, and its quotes have learned that. It has just made an offer."""
    shop = shop_of({"A": {"actual_spread": 0.3}}, forecasting={"futures": 100, "forecasters": ["twin"]})
    office, rng = Office(configured(shop)), random.Random(1)
    for i in range(60):
        office.quoter.handle(came := arrived(f"O{i}", 30.0 * i, ("A", 10), futures=10))
        office.record.apply(came)
        office.record.by_order[came.order] = office.quoter.record.by_order[came.order]
        office.tell(finished(f"O{i}", 30.0 * i + 15 * rng.lognormvariate(0, 0.2), "A"))
    now = office.quoter.state.clock
    office.tell(order("Unquoted", [("A", 10)], now + 14, at=now))
    office.ask([("A", 10)], now + 30, order="Offered")
    return office


def chances(office):
    return {name: one.chance for name, one in prospects(office.record, office.quoter.state.clock).items()}


@pytest.mark.parametrize("large", [False, True])
def test_the_chances_are_those_of_the_list_of_orders(office, large, monkeypatch):
    monkeypatch.setattr(search, "_LARGE_SHOP", 0 if large else 10**6)
    listed, quote = chances(office), office.ask([("A", 8)], rush=True)
    assert office.record.usual_adjustment()[3] > 1.2
    assert {one.order: one.probability_before for one in quote.endangered} == pytest.approx(listed, abs=1e-3)
    offer = office.ask([("A", 8)], rush=True, order="Rush")
    after = {one.order: one.probability_after for one in offer.endangered}
    assert after["Unquoted"] == pytest.approx(chances(office)["Unquoted"], abs=1e-3)


def test_a_restored_quoter_names_the_same_without_the_futures_that_it_had_kept(office):
    office.ask([("A", 1)])
    restored = Office()
    restored.quoter = EventQuoter()
    restored.quoter.load(office.quoter.save())
    restored.record.load(office.record.save())
    quote = office.ask([("A", 8)], rush=True)
    assert len(quote.endangered) == 2
    assert restored.ask([("A", 8)], rush=True).endangered == quote.endangered


def test_news_is_not_answered_from_the_futures_of_the_shop_before_it():
    office = Office(configured(shop_of("A")), order("Tight", [("A", 4)], 5))
    assert [one.order for one in office.ask([("A", 3)], rush=True).endangered] == ["Tight"]
    office.tell(order("First", [("A", 2)], 2))
    assert [one.order for one in office.ask([("A", 3)], rush=True).endangered] == ["First"]
