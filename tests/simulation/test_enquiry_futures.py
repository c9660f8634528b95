"""Futures of several lines, of orders that wait for material or components, and what they wait for."""

import random
from datetime import UTC, datetime
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.shop.jobs import IN_POOL, RUNNING, WAITING, line_key
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.futures import HORIZON, play_futures
from duecast.simulation.compiled.waits import mean_waits
from duecast.simulation.runs import play_book
from tests.simulation.shops import change, crowded_book, order, shop_of, shops

LATE = {"late_chance": 0.25, "late": {"hours": 50, "spread": 0.5}}


def job(name, steps, stage=IN_POOL, **fields):
    return order(name, 0, 50, steps, **{"stage": stage, "priority": 50.0} | fields)


def line(name, steps, *needs, **fields):
    return order("new", 0, 90, steps, line=name, needs=tuple(line_key("new", n) for n in needs), **fields)


def play(shop, jobs, lines, now=0.0, futures=1, **options):
    return play_futures(Snapshot.of(shop, now, jobs), lines, futures=futures, seed=1, **options)


def waits(shop, jobs, lines, now=0.0):
    """The causes that the lines wait for at all, and their wait in the pool."""
    found = mean_waits(shop, lines, play(shop, jobs, lines, now, futures=2), now)
    causes = {cause: hours.tolist() for cause, hours in found.by_cause.items() if hours.any()}
    return causes, found.pool.tolist()


def test_lines_go_in_their_listed_order_and_the_request_ends_with_the_last_to_end():
    played = play(shop_of(), [], [line("unit", "B1", "a", "b"), line("a", "A2@1 B1"), line("b", "A3/B4@1")])
    assert played.line_completion.tolist() == [[7, 6, 5]]
    assert (played.completion.tolist(), played.released.tolist()) == ([7], [1])
    assert (played.start.tolist(), played.center.tolist()) == ([[6, 1, 5, 1]], [[1, 0, 1, 1]])


def test_a_line_with_a_priority_of_its_own_keeps_it():
    lines = [line("a", "A1"), line("b", "A2", priority=20.0)]
    assert play(shop_of(), [], lines, futures=2, priority=[10, 30]).line_completion.tolist() == [
        [1, 3],
        [3, 2],
    ]


def test_a_line_may_need_an_open_order_or_arrive_later():
    lines = [line("a", "B1")._replace(needs=("part", "long gone")), line("b", "B1")._replace(arrival=9.0)]
    assert play(shop_of(), [job("part", "A4")], lines).line_completion.tolist() == [[5, 10]]


def test_every_future_tries_a_steps_own_center_first():
    shop = shop_of({"A": {"actual_spread": 1.0}, "B": {}})
    played = play(shop, [job("a", "A2", RUNNING)], [line("x", "A1/B5@2")], futures=400, threads=1)
    assert 0.2 < played.center[200:].mean() < 0.5
    assert ((played.end - played.start == 5) == (played.center == 1)).all()


def test_a_request_that_needs_a_held_order_is_cut():
    played = play(shop_of(), [job("part", "A1", held=True)], [line("a", "B1")._replace(needs=("part",))])
    assert played.cut.all() and played.completion[0] == HORIZON


def test_open_orders_that_can_never_end_do_not_cut_the_futures_of_the_rest():
    jobs = [job("a", "A1", held=True), job("b", "A1", needs=("a",)), job("c", "A1", needs=("b",))]
    jobs += [
        job("d", "A1", needs=("e",)),
        job("e", "A1", needs=("d",)),
        job("f", "A1", needs=("g",)),
        job("g", "A1"),
    ]
    played = play(shop_of(), jobs, None)
    assert (played.others.tolist(), played.cut.any()) == ([[inf] * 5 + [2, 1]], False)


@pytest.mark.parametrize("what", [{"work_center": "A", "machines": 0}, {"crew": "X", "size": 0}])
def test_a_center_that_never_works_again_cuts_the_future(what):
    for_ever = change(1, 2, **what) | {"end": datetime(2199, 1, 1, tzinfo=UTC)}
    shop = shop_of({"A": {"crew": "X"}}, crews={"X": {"size": 1}}, changes=[for_ever])
    lines = [line("a", "A2"), line("b", "A2")]
    played = play(shop, [], lines)
    assert played.cut.all() and played.completion[0] == HORIZON
    causes = mean_waits(shop, lines, played, 0.0).by_cause
    assert causes["closed" if "machines" in what else "person"][0] == pytest.approx(HORIZON, abs=3)


def test_a_step_that_has_begun_waits_for_no_date_or_component_and_stays_where_it_is():
    jobs = [job("begun", "A3/B1@40", WAITING, worked=1.0, needs=("part",)), job("part", "A2", RUNNING)]
    assert play(shop_of(), jobs, None).others.tolist() == [[2, 4]]


def test_work_that_a_stoppage_paused_waits_for_the_person_who_has_gone_elsewhere():
    centers = {"A": {"crew": "X"}, "B": {"crew": "X"}}
    shop = shop_of(centers, crews={"X": {"size": 1}}, changes=[change(1, 3, work_center="A", machines=0)])
    jobs = [job("a", "A3", RUNNING, worked=1.0), job("b", "B4", RUNNING, since=1.0, worked=1.0)]
    assert play(shop, jobs, None, now=2.0).others.tolist() == [[7, 5]]


def test_more_operations_may_be_running_than_the_crew_has_people():
    shop = shop_of({"A": {"crew": "X", "machines": 3}}, crews={"X": {"size": 1}})
    played = play(
        shop, [job("a", "A2", RUNNING), job("b", "A3", RUNNING)], [line("x", "A1")], open_orders=True
    )
    assert (played.others.tolist(), played.completion.tolist()) == ([[2, 3]], [4])


def share_late(shop, jobs, now=100.0):
    """The share of futures in which the last job, of one hour, ends more than three hours from now."""
    return (play(shop, jobs, None, now, futures=1000).others[:, -1] > now + 3).mean()


def test_material_is_late_if_a_free_machine_has_passed_its_step_over():
    assert share_late(shop_of(material=LATE), [job("x", "A1@90")]) > 0.95


def test_material_may_have_come_if_no_machine_or_person_was_free():
    assert share_late(shop_of(material=LATE), [job("r", "A1", RUNNING), job("x", "A1@90")]) == pytest.approx(
        0.25, abs=0.04
    )
    shop = shop_of({"A": {"crew": "X"}, "B": {"crew": "X"}}, crews={"X": {"size": 1}}, material=LATE)
    assert share_late(shop, [job("r", "B1", RUNNING), job("x", "A1@90")]) == pytest.approx(0.25, abs=0.04)


def test_a_date_of_long_ago_is_not_read_as_late_material():
    assert share_late(shop_of(material=LATE), [job("x", "A1@90")], now=3000.0) < 0.01


def test_a_wait_for_material_or_a_component_is_not_read_as_a_long_entry_delay():
    shop = shop_of(entry={"hours": 2, "spread": 1})
    jobs = [job("a", "A1@101"), job("b", "B1", RUNNING), job("c", "A1", needs=("b",))]
    assert (play(shop, jobs, None, now=100.0, futures=200).others == [102, 101, 103]).all()
    assert (
        play(shop, [job("unit", "A1", needs=("just completed",))], None, now=100.0, futures=200).others == 101
    ).all()


def test_a_wait_for_a_person_is_told_from_one_for_a_machine():
    shop = shop_of({"A": {"crew": "X"}, "B": {"crew": "X"}}, crews={"X": {"size": 1}})
    jobs = [job("a", "A2", RUNNING), job("b", "B3", WAITING)]
    assert waits(shop, jobs, [line("x", "A1")]) == ({"machine": [2], "person": [3]}, [0])


def test_a_shutdown_is_a_closed_shop_in_a_queue_and_in_the_middle_of_an_operation():
    shop = shop_of(changes=[change(1, 265, open=False)])
    assert waits(shop, [], [line("x", "A2"), line("y", "A1")]) == (
        {"machine": [0, 2], "closed": [264, 264]},
        [0, 0],
    )


def test_material_components_moves_and_the_pool_are_told_apart():
    shop = shop_of({"A": {}, "B": {"move": {"hours": 1}}}, entry={"hours": 0.5})
    lines = [line("part", "A1@3 B1@9"), line("unit", "A1@2", "part")]
    causes = {"material": [2.5, 4, 0], "component": [0, 0, 9.5], "move": [0, 1, 0]}
    assert waits(shop, [], lines) == (causes, [0.5, 0.5])


@given(shops(chance=False), st.integers(0, 10**6))
def test_lines_play_as_an_order_book_does_and_their_waits_add_up_to_their_lead_times(shop, seed):
    lines = crowded_book(shop, random.Random(seed), 20)
    played, run = play(shop, [], lines), play_book(shop, lines, engine="simpy")
    assert played.line_completion[0].tolist() == run.completed.tolist()
    assert played.center[0].tolist() == run.center.tolist()
    found = mean_waits(shop, lines, played, 0.0)
    by_step = sum(found.by_cause.values()) + played.step_times["hours"][0]
    total, leads = np.add.reduceat(by_step, played.line_starts) + found.pool, run.completed - run.arrival
    if any(one.overlap_chance for center in shop.work_centers.values() for one in center.after.values()):
        assert (total >= leads - 1e-6).all()  # Work that overlaps counts twice.
        assert (
            total - np.add.reduceat(played.step_times["hours"][0], played.line_starts) <= leads + 1e-6
        ).all()
    else:
        assert total == pytest.approx(leads)
