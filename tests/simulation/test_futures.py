import random
from dataclasses import replace
from math import exp, inf, log, sqrt
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from duecast import limits
from duecast.errors import DuecastError
from duecast.shop.jobs import Job, Step
from duecast.shop.paper import paper_shop
from duecast.shop.snapshot import IN_POOL, RUNNING, WAITING, Snapshot
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import HORIZON, play_futures
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.runs import play_book
from tests.simulation.shops import crowded_book, routing, shop_of, shops

NEW = Job("new", routing((0,), (1.0,)), 500.0)


def row(name, stage, centers, planned, *, since=100.0, step=0, worked=0.0, held=False, priority=200.0):
    steps = routing(centers, planned)
    return Job(name, steps, None, min(since, 90.0), priority, priority, stage, held, since, step, worked)


def play(shop, rows, request=None, futures=1, **options):
    return play_futures(Snapshot.of(shop, 100.0, rows), request, futures=futures, seed=1, **options)


@pytest.fixture(scope="module")
def busy():
    noisy = {"actual_spread": 0.3, "move": {"hours": 0.5, "spread": 1.0}, "rework_chance": 0.02}
    shop = paper_shop().changed(work_centers=dict.fromkeys(paper_shop().names, noisy))
    twin = CompiledEngine(shop, 5, pauses=False)
    twin.advance(800.5)
    return twin.snapshot(), Job("new", routing((0, 3, 2), (1.0, 2.5, 0.5), shop.names), 835.0)


# An engine's snapshot does not tell that an order has moved on early.
@given(shops(chance=False, overlaps=False), st.integers(0, 10**6))
def test_with_nothing_left_to_chance_the_future_is_what_then_happens(shop, seed):
    book = crowded_book(shop, random.Random(seed), 25)
    book[-1] = book[-1]._replace(arrival=book[-1].arrival + 0.017)
    twin = ReferenceEngine(shop, book=book)
    while (new := twin.advance()).order != book[-1].order:
        twin.admit()
    # A snapshot does not tell that an operation stands still for want of a person.
    assume(all(job.phase != "unstaffed" for job in twin.checkpoint().jobs))
    snapshot, run = twin.snapshot(), play_book(shop, book)
    played = play_futures(snapshot, new, futures=1, seed=0, open_orders=True)
    actual = dict(zip((new.order for new in book), run.completed, strict=True))
    assert played.completion[0] == actual[new.order]
    assert played.released[0] == run.released[-1]
    assert played.others[0].tolist() == [actual[name] for name in snapshot.orders]


@given(shops(), st.integers(0, 10**6))
def test_on_any_shop_a_future_leaves_nothing_behind_for_the_next(shop, seed):
    *book, first, second = crowded_book(shop, random.Random(seed), 20)
    twin = CompiledEngine(shop, seed, book=book, pauses=False)
    twin.advance(book[-1].arrival)
    options = {"futures": 4, "seed": seed, "open_orders": True, "horizon": 300.0}
    one, two = (play_futures(twin.snapshot(), [first, second], threads=n, **options) for n in (1, 4))
    for field in ("step_times", "blocked", "others", "operations"):
        np.testing.assert_array_equal(getattr(one, field), getattr(two, field))


def test_futures_are_honest_about_what_then_happens():
    twin, forecasts = CompiledEngine(paper_shop(), 2), {}
    while new := twin.advance(3000):
        number = int(new.order[1:]) - 1
        if number % 5 == 0 and new.arrival < 2500:
            forecasts[number] = play_futures(twin.snapshot(), new, futures=9, seed=number).completion
        twin.admit()
    actual, rng = twin.records().completed, random.Random(0)
    ranks = [rng.randint((f < actual[n]).sum(), (f <= actual[n]).sum()) for n, f in forecasts.items()]
    assert np.bincount(ranks) / len(ranks) == pytest.approx(0.1, abs=0.04)


def test_the_number_of_threads_changes_nothing(busy):
    one, three = (play_futures(*busy, futures=50, seed=1, open_orders=True, threads=n) for n in (1, 3))
    for field in ("completion", "released", "ready", "start", "end", "blocked", "others"):
        np.testing.assert_array_equal(getattr(one, field), getattr(three, field))
    assert len(set(one.completion)) > 40
    assert not np.array_equal(play_futures(*busy, futures=50, seed=2).completion, one.completion)


def test_where_the_clock_stands_changes_nothing(busy):
    snapshot, request = busy
    times = {name: getattr(snapshot, name) + 20_000 for name in ("now", "arrival", "priority", "since")}
    later = replace(snapshot, **times), request._replace(requested=request.requested + 20_000)
    now, then = (play_futures(*case, futures=50, seed=1).completion for case in (busy, later))
    np.testing.assert_allclose(then - 20_000, now, rtol=0, atol=1e-6)


def test_the_world_is_the_same_with_and_without_the_request(busy):
    snapshot, _ = busy
    snapshot = replace(
        snapshot, shop=snapshot.shop.changed(work_centers={"Aside": {"machines": "unlimited"}})
    )
    aside = Job("new", routing((6,), (0.0,), snapshot.shop.names))
    with_it = play_futures(snapshot, aside, futures=20, seed=1, open_orders=True)
    np.testing.assert_array_equal(with_it.others, play_futures(snapshot, None, futures=20, seed=1).others)


def test_each_future_can_have_its_own_priority(busy):
    rush, calm = (play_futures(*busy, futures=40, seed=1, priority=p).completion for p in (801, 900))
    mixed = play_futures(*busy, futures=40, seed=1, priority=np.tile([801, 900], 20)).completion
    assert (mixed[::2] == rush[::2]).all() and (mixed[1::2] == calm[1::2]).all()
    assert rush.mean() + 10 < calm.mean()


def test_a_future_says_where_the_request_waits():
    shop = shop_of(release={"rule": "continuous", "norm": 4})
    rows = [row("a", RUNNING, [1], [4.0], since=99, worked=1), row("b", WAITING, [0], [3.5])]
    played = play(shop, rows, Job("new", routing((0, 1), (0.5, 2.0)), 500.0))
    assert played.blocked.tolist() == [[0, 3]]
    assert played.released.tolist() == [103]
    assert (played.ready.tolist(), played.start.tolist()) == ([[103, 104]], [[103.5, 104]])
    assert played.end.tolist() == [[104, 106]]


@pytest.mark.parametrize("worked", [1.0, 6.0, 400.0])
def test_a_running_step_takes_what_is_left_given_the_time_worked(worked):
    shop = shop_of({"A": {"actual_spread": 1.0}})
    left = play(shop, [row("a", RUNNING, [0], [4.0], worked=worked)], futures=4000).others[:, 0] - 100
    logs = NormalDist(log(4) - log(2) / 2, sqrt(log(2)))
    beyond = logs.cdf(2 * logs.mean - log(worked))
    median = exp(2 * logs.mean - logs.inv_cdf(beyond / 2))
    assert left.min() >= 0
    assert np.median(left) == pytest.approx(median - worked, rel=0.08)


def test_an_order_that_an_idle_machine_has_not_taken_is_still_on_its_way():
    shop = shop_of({"A": {}, "B": {"move": {"hours": 2, "spread": 1}}})
    played = play(shop, [row("a", WAITING, [0, 1], [1.0, 1.0], since=50, step=1)], futures=200)
    assert (played.others > 101).all()


def test_a_real_shop_may_run_more_orders_than_it_has_machines():
    rows = [row(f"r{i}", RUNNING, [0], [hours]) for i, hours in enumerate([2.0, 3.0, 5.0])]
    played = play(shop_of(), rows, NEW, open_orders=True)
    assert (played.others.tolist(), played.completion.tolist()) == ([[102, 103, 105]], [106])


def test_overdue_and_finished_orders_end_at_once():
    rows = [row("a", RUNNING, [0], [1.0], since=-9000, worked=9100), row("b", WAITING, [0], [1.0], step=1)]
    assert play(shop_of(), rows).others.tolist() == [[100, 100]]


def test_a_held_order_keeps_its_load_but_no_machine():
    shop = shop_of(release={"rule": "continuous", "norm": 4})
    rows = [row("held", RUNNING, [0], [3.0], held=True), row("parked", IN_POOL, [0], [1.0], held=True)]
    played = play(shop, rows, NEW, open_orders=True)
    assert (played.completion.tolist(), played.others.tolist()) == ([101], [[inf, inf]])
    blocked = play(shop, rows, NEW._replace(steps=routing([0], [2.0])))
    assert blocked.cut.all()
    assert blocked.completion[0] == blocked.start[0, 0] == 100 + HORIZON


def test_a_starved_request_is_cut_and_few_futures_are_spent_on_it():
    demand = {"rate": 2, "routings": [{"work_centers": ["A"], "hours": [0.9]}]}
    rows = [row(f"w{i}", WAITING, [0], [0.9]) for i in range(30)]
    shop = shop_of(demand=demand, dispatch={"rule": "spt"})
    played = play(shop, rows, NEW, futures=200)
    assert played.cut.all() and played.count == 20
    assert (played.completion == 100 + HORIZON).all()
    assert play(shop, rows, NEW, futures=200, horizon=50).completion.tolist() == [150] * 200


def test_effort_is_bounded_by_playing_fewer_futures(busy, monkeypatch):
    whole = play_futures(*busy, futures=400, seed=1)
    monkeypatch.setattr(limits, "OPERATIONS_PER_QUOTE", whole.operations // 2)
    one, two = (play_futures(*busy, futures=400, seed=1, threads=n) for n in (1, 2))
    assert 150 < one.count == two.count < 250
    np.testing.assert_array_equal(two.completion, whole.completion[: two.count])


def test_an_empty_shop_has_nothing_to_wait_for():
    assert play(shop_of(), [], futures=3).others.shape == (3, 0)


@pytest.mark.parametrize(
    ("rows", "new", "cause"),
    [
        ([], NEW._replace(steps=routing([7], [1.0])), "work center"),
        ([], NEW._replace(steps=routing([0], [-1.0])), "negative"),
        ([], NEW._replace(steps=()), "at least one step"),
        ([], NEW._replace(requested=inf), "finite"),
        ([row("a", RUNNING, [0], [1.0], worked=float("nan"))], NEW, "finite"),
    ],
)
def test_bad_input_never_reaches_the_kernel(rows, new, cause):
    with pytest.raises(DuecastError, match=cause):
        play(shop_of(), rows, new)


def test_a_snapshot_with_an_unknown_center_never_reaches_the_kernel():
    snapshot = Snapshot.of(shop_of(), 100.0, [row("a", WAITING, [0], [1.0])])
    with pytest.raises(DuecastError, match="work center"):
        play_futures(replace(snapshot, center=np.array([7])), NEW, futures=1, seed=1)


@pytest.mark.parametrize("needed", [1, 55, 500])
def test_futures_that_stop_when_there_are_enough_are_the_first_of_them_all(needed):
    snapshot, job = Snapshot.of(paper_shop(), 0.0, []), Job("new", (Step("M1", 9.0), Step("M2", 9.0)))
    whole = play_futures(snapshot, job, futures=70, seed=1)
    part = play_futures(snapshot, job, futures=70, seed=1, threads=2, enough=lambda completions: needed)
    assert part.completion.tolist() == whole.completion[: max(needed, 40)].tolist()
