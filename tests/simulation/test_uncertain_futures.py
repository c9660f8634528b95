"""Each future draws its own settings and its own course of demand, where the shop is unsure of them."""

import numpy as np
import pytest

from duecast.shop.clock import to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import play_futures
from duecast.simulation.runs import simulate

NOW = 48.0  # The end of 2 January 2024.
UNSURE = {
    "work_centers": {"M1": {"ratio_error": 0.1, "move": {"hours": 0.5, "error": 0.3}}},
    "demand": {"rate_error": 0.1, "long_run_spread": 0.1},
}


def leads(steps, futures=2_000, **tables):
    """The lead times of one order in an otherwise empty shop with no other chance in it."""
    shop = Shop(format=1, work_centers={}).changed(work_centers={"Saw": {}, "Mill": {}}).changed(**tables)
    job = Job("new", tuple(steps), NOW + 1e6, NOW)
    return play_futures(Snapshot.of(shop, NOW, []), job, futures=futures, seed=1).completion - NOW


def mean_and_spread(values):
    return pytest.approx((values.mean(), values.std() / values.mean()), rel=0.08)


def test_a_future_keeps_its_ratio_for_every_operation_at_the_center():
    unsure = {"actual_ratio": 1.5, "ratio_error": 0.2}
    at_one = leads([Step("Saw", 1.0)] * 8, work_centers={"Saw": unsure})
    at_two = leads([Step("Saw", 1.0), Step("Mill", 1.0)] * 4, work_centers={"Saw": unsure, "Mill": unsure})
    assert mean_and_spread(at_one) == (12, 0.2)
    assert mean_and_spread(at_two) == (12, 0.2 / 2**0.5)


@pytest.mark.parametrize(
    "tables",
    [
        {"entry": {"hours": 30, "error": 0.4}},
        {"work_centers": {"Mill": {"move": {"hours": 30, "error": 0.4}}}},
        {"material": {"late_chance": 1, "late": {"hours": 30, "error": 0.4}}},
    ],
    ids=["entry", "move", "material"],
)
def test_a_future_has_its_own_mean_of_each_delay(tables):
    steps = [Step("Saw", 1.0, not_before=to_moment(NOW)), Step("Mill", 1.0)]
    assert mean_and_spread(leads(steps, **tables) - 2) == (30, 0.4)


def arrivals_in_100_hours(**demand):
    """By future: each arrival puts an hour's work before the order, which comes to the mill after 100 hours.

    The mill opens only then, and takes its queue in turn.
    """
    closed = {"work_center": "Mill", "machines": 0, "start": to_moment(NOW), "end": to_moment(NOW + 100.5)}
    demand = {"rate": 2, "routings": [{"work_centers": ["Mill"], "hours": [1.0]}]} | demand
    tables = {"demand": demand, "changes": [closed], "dispatch": {"rule": "fcfs"}}
    return leads([Step("Saw", 100.0), Step("Mill", 0.5)], 1_000, **tables) - 101


@pytest.mark.parametrize(
    ("demand", "spread"),
    [
        ({}, 0.0),
        ({"rate_error": 0.3, "half_life": 1e6}, 0.3),
        ({"rate_error": 0.3, "half_life": 25}, 0.3 * 0.338),  # The mean of what is left over four half-lives.
        ({"long_run_spread": 0.3, "half_life": 1e6}, 0.0),
        ({"rate_error": 0.3, "long_run_spread": 0.3, "half_life": 25}, 0.3 * 0.691),  # It swings all along.
        ({"long_run_spread": 0.3, "half_life": 1e3, "rate_date": "2020-01-01"}, 0.3),  # `rate` is long past.
    ],
)
def test_demand_swings_as_stated_and_keeps_its_mean(demand, spread):
    by_chance = 200**-0.5
    assert mean_and_spread(arrivals_in_100_hours(**demand)) == (200, np.hypot(spread, by_chance))


def test_unsure_futures_are_the_same_with_and_without_a_request_and_on_any_threads():
    shop = paper_shop().changed(**UNSURE).changed(work_centers={"Apart": {}}, release={"rule": "push"})
    shop = shop.changed(
        demand={"random_routings": None, "routings": [{"work_centers": ["M2", "M1"], "hours": [0.6, 0.6]}]}
    )
    twin = CompiledEngine(shop, 5, pauses=False)
    twin.advance(300.5)
    request = Job("new", (Step("Apart", 1.0),), 335.0)
    alone = play_futures(twin.snapshot(), None, futures=20, seed=1, threads=1)
    beside = play_futures(twin.snapshot(), request, futures=20, seed=1, open_orders=True, threads=2)
    assert alone.others.std(axis=0).max() > 0 and (alone.others == beside.others).all()


def test_a_run_plays_the_settings_as_stated():
    sure = paper_shop().changed(work_centers={"M1": {"move": {"hours": 0.5}}})
    first, second = (simulate(shop, 1, 3, warm_up=50, hours=200) for shop in (sure, sure.changed(**UNSURE)))
    assert first.runs == second.runs
