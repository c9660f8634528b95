"""Waits that depend on where an order comes from, and operations that overlap."""

import numpy as np
import pytest

from duecast.errors import DuecastError
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.futures import play_futures
from duecast.simulation.reference.engine import ReferenceEngine
from tests.simulation.shops import ENGINES, completions, order, shop_of
from tests.stories import arrived, configured, finished, fold, started

EARLY = {"overlap_chance": 1.0, "overlap": 0.75}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_hand_overs_wait_takes_the_place_of_the_move(engine):
    shop = shop_of({"A": {}, "B": {}, "C": {"move": {"hours": 5}, "after": {"A": {"waits": [20]}}}})
    book = [order("from A", 0, 99, "A1 C1"), order("from B", 0, 99, "B1 C1")]
    assert completions(shop, book, engine) == [22, 7]


def test_a_center_without_its_waits_still_overlaps():
    shop = shop_of({"A": {}, "B": {"move": {"hours": 5}, "after": {"A": EARLY | {"waits": [20]}}}})
    bare = shop_of({"A": {}, "B": {"after": {"A": EARLY}}})
    assert shop.work_centers["B"].without_waits() == bare.work_centers["B"]


def test_waits_are_drawn_from_their_quantiles():
    shop = shop_of({"A": {}, "B": {"after": {"A": {"waits": [0, 0, 0, 10, 110]}}}})
    waits = play_futures(Snapshot.of(shop, 0.0, []), order("new", 0, 99, "A0 B0"), futures=4000, seed=1)
    shares = [np.mean(waits.completion <= hours) for hours in (0, 5, 10, 60, 110)]
    assert shares == pytest.approx([0.5, 0.625, 0.75, 0.875, 1], abs=0.025)


@pytest.mark.parametrize(("now", "least", "most"), [(60, 60, 110), (500, 500, 600)])
def test_an_order_that_has_waited_beside_a_free_machine_is_among_those_that_wait_longer(now, least, most):
    shop = shop_of({"A": {}, "B": {"after": {"A": {"waits": [0, 0, 0, 10, 110]}}}})
    state = fold(configured(shop), arrived("W", 0, ("A", 0), ("B", 0)), finished("W", 0, "A"))
    ends = play_futures(state.snapshot(now), None, futures=1000, seed=1).others[:, 0]
    assert np.quantile(ends, [0, 0.5, 1]) == pytest.approx([least, (least + most) / 2, most], abs=4)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_order_moves_on_early_while_its_machine_stays_busy(engine):
    shop = shop_of({"A": {}, "B": {"move": {"hours": 9}, "after": {"A": EARLY}}})
    book = [order("lot", 0, 50, "A8 B4"), order("next", 0, 60, "A1")]
    assert completions(shop, book, engine) == [8 - 3 + 4, 8 + 1]


@pytest.mark.parametrize("engine", ENGINES)
def test_an_operation_does_not_end_before_the_one_that_it_overlaps(engine):
    shop = shop_of({"A": {"calendar": "days"}, "B": {"after": {"A": EARLY}}})
    # The last two hours at A are on the next morning.
    assert completions(shop, [order("lot", 8, 50, "A10 B4")], engine) == [24 + 10]


@pytest.mark.parametrize("engine", ENGINES)
def test_an_order_stays_while_its_operation_needs_a_person(engine):
    centers = {"A": {"crew": "X", "attended": 0.75}, "B": {"after": {"A": EARLY}}}
    shop = shop_of(centers, crews={"X": {"size": 1}})
    assert completions(shop, [order("lot", 0, 50, "A8 B4")], engine) == [6 + 4]


def test_the_simulated_shop_reports_both_operations_at_their_own_times():
    told = []
    shop = shop_of({"A": {}, "B": {"after": {"A": EARLY}}})
    twin = ReferenceEngine(shop, book=[order("lot", 0, 50, "A8 B4")], listener=told.append)
    while twin.advance():
        twin.admit()
    work = [(one.kind, one.center, one.time) for one in told if one.center >= 0]
    assert work == [("started", 0, 0), ("started", 1, 5), ("finished", 0, 8), ("finished", 1, 9)]


@pytest.mark.parametrize(("hours", "end"), [(5, 10 + 1), (20, 22 + 1)])
def test_an_open_order_with_two_running_operations_holds_both_machines(hours, end):
    shop = shop_of({"A": {}, "B": {"move": {"hours": 50}}, "C": {}})
    lot = arrived("W", 0, ("A", 10), ("B", hours), ("C", 1))
    state = fold(configured(shop), lot, started("W", 0, "A"), started("W", 2, "B"))
    played = play_futures(state.snapshot(4), order("new", 4, 0, "B1"), futures=2, seed=1, open_orders=True)
    assert played.others[:, 0].tolist() == [end, end]
    assert played.completion.tolist() == [2 + hours + 1] * 2


def test_a_later_step_that_has_begun_has_only_its_rest_to_do():
    shop = shop_of({"A": {}, "B": {"move": {"hours": 50}}})
    reports = started("W", 0, "A"), finished("W", 4, "B", start=2, partial=True)
    state = fold(configured(shop), arrived("W", 0, ("A", 10), ("B", 5)), *reports)
    assert play_futures(state.snapshot(4), None, futures=1, seed=1).others[0, 0] == 10 + 3


@pytest.mark.parametrize(
    ("after", "message"),
    [({"Z": {}}, "`after` of work center 'A' names an unknown"), ({"A": {"waits": [2, 1]}}, "shortest")],
)
def test_a_wrong_hand_over_is_refused(after, message):
    with pytest.raises(DuecastError, match=message):
        shop_of({"A": {"after": after}})
