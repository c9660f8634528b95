import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.shop.jobs import Job
from duecast.shop.paper import paper_shop
from duecast.shop.presets import recommended
from duecast.shop.rules import dispatch_order, release_now
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Snapshot
from duecast.simulation.compiled.futures import play_futures
from tests.simulation.shops import change, order, routing, shop_of, shops


def row(name, stage, due, centers, planned, held=False):
    return Job(name, routing(centers, planned), None, 0.0, due, due, stage, held)


def test_release_now_fills_the_room_under_the_norm_most_urgent_first():
    rows = [
        row("running", RUNNING, 50, [0], [2.0]),
        row("held", IN_POOL, 20, [0], [1.0], held=True),
        row("too big", IN_POOL, 30, [0], [3.0]),
        row("second", IN_POOL, 50, [1, 0], [1.0, 2.0]),
        row("first", IN_POOL, 40, [0], [1.0]),
        row("no room left", IN_POOL, 60, [0], [0.5]),
    ]
    shop = shop_of(release={"rule": "periodic", "norm": 4})
    assert release_now(Snapshot.of(shop, 1.0, rows)) == ["first", "second"]


def test_release_now_feeds_an_idle_machine_under_lums_cor():
    rows = [row("a", WAITING, 50, [1], [4.0]), *(row(n, IN_POOL, 60, [0, 1], [1.0, 1.0]) for n in "bc")]
    shop = shop_of(release={"rule": "lums_cor", "norm": 4})
    assert release_now(Snapshot.of(shop, 1.0, rows)) == ["b"]


def waiting(name, due, steps, stage=WAITING, **fields):
    return order(name, 0, due, steps, stage=stage, priority=due, **fields)


def test_release_now_takes_rush_orders_first_and_none_that_lacks_material_or_a_component():
    jobs = [
        waiting("no material", 1, "A1@5", IN_POOL),
        waiting("no component", 2, "A1", IN_POOL, needs=("due",)),
        waiting("due", 3, "A1@1", IN_POOL),
        waiting("rush", 90, "A1", IN_POOL, rush=True),
    ]
    assert release_now(Snapshot.of(shop_of(release={"rule": "periodic"}), 1.0, jobs)) == ["rush", "due"]


@pytest.mark.parametrize(
    ("worked", "changes", "released"),
    [(1.0, [], []), (2.0, [], ["b"]), (1.0, [change(0, 9, crew="X", size=2)], ["b"])],
)
def test_under_lums_cor_an_idle_machine_is_fed_only_if_a_person_is_free(worked, changes, released):
    centers = {"A": {"crew": "X", "attended": 0.5}, "B": {"crew": "X"}}
    shop = shop_of(
        centers, crews={"X": {"size": 1}}, changes=changes, release={"rule": "lums_cor", "norm": 4}
    )
    jobs = [waiting("a", 50, "A4", RUNNING, worked=worked), waiting("b", 60, "B1 A1", IN_POOL)]
    assert release_now(Snapshot.of(shop, 2.0, jobs)) == released


def test_a_dispatch_list_has_what_can_start_there_with_rush_orders_first():
    jobs = [waiting("later", 1, "A1@5"), waiting("either", 2, "A1/B2"), waiting("rush", 90, "B1", rush=True)]
    assert dispatch_order(Snapshot.of(shop_of(), 1.0, jobs)) == {"A": ["either"], "B": ["rush", "either"]}


@given(shops(chance=False), st.integers(0, 10**6))
def test_a_dispatch_list_starts_with_the_order_that_the_engine_takes(shop, seed):
    rng = random.Random(seed)
    shop = shop_of({"A": {}, "B": {"machines": "unlimited"}}).changed(dispatch=shop.dispatch)
    rows = [row(f"o{i}", WAITING, rng.randint(0, 30), [0, 1], [rng.randint(1, 4), 1.0]) for i in range(8)]
    snapshot = Snapshot.of(shop, 10.0, rows)
    first = play_futures(snapshot, None, futures=1, seed=0).others[0].argmin()
    assert dispatch_order(snapshot)["A"][0] == snapshot.orders[first]


def test_the_preset_is_scaled_to_a_shops_steps_and_shifts():
    assert (recommended(paper_shop()).dispatch.allowance, recommended(paper_shop()).dispatch.stretch) == (
        2,
        2.5,
    )
    demand = {"rate": 0.01, "routings": [{"work_centers": ["A"], "hours": [10]}]}
    dispatch = recommended(shop_of({"A": {"calendar": "days"}}, demand=demand)).dispatch
    assert (dispatch.allowance, dispatch.stretch) == pytest.approx((2 * 42, 2.5 * 4.2), rel=0.05)
    assert recommended(shop_of({})).dispatch.rule == "slack_spt"
