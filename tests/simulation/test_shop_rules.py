"""Cases small enough to work out on paper, in both engines. Hour 0 is a Monday midnight."""

from datetime import date

import numpy as np
import pytest

from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.runs import play_book
from tests.simulation.shops import ENGINES, completions, order, shop_of

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def released(shop, book, engine):
    return play_book(shop, book, engine=engine).released.tolist()


@pytest.mark.parametrize(
    ("rule", "first"),
    [
        ("fcfs", "old"),
        ("edd", "due"),
        ("odd", "long"),
        ("modd", "behind"),
        ("spt", "short"),
        ("slack_spt", "both"),
    ],
)
def test_each_dispatch_rule_takes_its_own_favourite(engine, rule, first):
    book = [
        order("running", 0, 99, "A10"),
        order("old", 1, 90, "A5"),
        order("due", 2, 11, "A6"),
        order("long", 3, 20, "A4 B1 B1 B1"),
        order("behind", 4, 12, "A2"),
        order("short", 5, 80, "A0.5"),
        order("both", 6, 14, "A1"),
    ]
    run = play_book(shop_of(dispatch={"rule": rule}), book, engine=engine)
    times = {new.order: time for new, time in zip(book, run.completed, strict=True)}
    assert times[first] == 10 + sum(next(new.planned for new in book if new.order == first))


def test_an_order_that_arrives_as_a_machine_frees_is_among_its_choices(engine):
    book = [order("a", 0, 9, "A0.1 A0.2"), order("b", 0.1, 50, "A1"), order("c", 0.3, 20, "A1")]
    assert completions(shop_of(), book, engine) == [0.3, 2.3, 1.3]


def test_reviews_are_at_multiples_of_the_period_and_see_that_instants_arrivals(engine):
    book = [order("a", 0, 9, "A1"), order("b", 4, 9, "A1"), order("c", 4.1, 9, "A1")]
    assert released(shop_of(release={"rule": "periodic", "period": 4}), book, engine) == [4, 4, 8]


def test_a_review_passes_over_an_order_that_does_not_fit(engine):
    book = [order("a", 0, 1, "A3"), order("b", 0, 2, "A3"), order("c", 0, 3, "A1")]
    assert released(shop_of(release={"rule": "continuous", "norm": 4}), book, engine) == [0, 3, 0]


@pytest.mark.parametrize(("load", "second"), [("corrected", 0), ("aggregate", 5)])
def test_corrected_load_counts_a_later_step_for_less(engine, load, second):
    shop = shop_of(release={"rule": "continuous", "norm": 4, "load": load})
    assert released(shop, [order("a", 0, 50, "A1 B4"), order("b", 0, 60, "B2")], engine) == [0, second]


def test_two_visits_to_a_center_both_count_against_its_norm(engine):
    shop = shop_of(release={"rule": "continuous", "norm": 4})
    assert released(shop, [order("a", 0, 50, "A2"), order("b", 0, 60, "A1.5 B1 A3")], engine) == [0, 2]


@pytest.mark.parametrize(
    ("scope", "expected"), [("each", [0, 2, 0, 2]), ("bottleneck", [0, 0, 0, 2]), ("total", [0, 0, 0, 2])]
)
def test_norms_hold_where_the_scope_says(engine, scope, expected):
    shop = shop_of(release={"rule": "continuous", "norm": 3, "scope": scope, "bottleneck": "B"})
    book = [order(f"o{i}", 0, 50 + i, steps) for i, steps in enumerate(["A2", "A2", "B2", "B2"])]
    assert released(shop, book, engine) == expected


def test_an_oversized_order_goes_when_its_center_is_empty(engine):
    shop = shop_of(release={"rule": "continuous", "norm": 4})
    assert released(shop, [order("a", 0, 90, "A2"), order("big", 1, 99, "A12")], engine) == [0, 2]


def test_an_oversized_order_does_not_starve_at_a_center_that_is_never_empty(engine):
    stream = [order(f"s{i}", i, 500, "A1") for i in range(100)]
    book = [order("a", 0, 1, "A1"), stream[0], order("big", 0.5, 30, "A12"), *stream[1:]]
    assert released(shop_of(release={"rule": "continuous", "norm": 4}), book, engine)[2] == 18


def test_rescue_releases_an_order_whose_slack_runs_out(engine):
    shop = shop_of(release={"rule": "periodic", "norm": 20, "rescue": 2})
    assert released(shop, [order("a", 0, 99, "A20"), order("b", 2, 12, "A1 B1")], engine) == [1, 6]


def test_lums_cor_feeds_an_idle_machine_between_reviews_and_over_the_norm(engine):
    shop = shop_of(release={"rule": "lums_cor", "period": 100, "norm": 1})
    book = [order("a", 1, 500, "A2 B9"), order("b", 2, 600, "A1 B9"), order("c", 2, 550, "A1 B9")]
    assert released(shop, book, engine) == [1, 4, 3]


def test_an_order_without_a_date_is_no_rush_order_and_is_never_tardy(engine):
    shop = shop_of(demand={"allowance": [10, 30]})
    book = [order("a", 0, 19, "A15"), order("b", 0, 21, "A1"), order("c", 0, None, "A15")]
    run = play_book(shop, book, engine=engine)
    assert run.completed.tolist() == [15, 31, 30]
    assert run.figures.tardy_percent == pytest.approx(100 / 3)


def test_entry_and_moves_delay_an_order_and_actual_time_is_not_planned_time(engine):
    centers = {"A": {"move": {"hours": 5}}, "B": {"move": {"hours": 2}, "actual_ratio": 1.5}}
    assert completions(shop_of(centers, entry={"hours": 3}), [order("a", 0, 9, "A1 B2")], engine) == [9]


def test_rework_repeats_the_step_and_the_one_before(engine):
    shop = shop_of({"A": {}, "B": {"rework_chance": 1, "rework_ratio": 0.25}})
    assert completions(shop, [order("a", 0, 9, "A4 B8"), order("b", 20, 9, "B8")], engine) == [15, 30]


def on_calendar(calendar, timezone="UTC"):
    return shop_of({"A": {"calendar": "own"}}, calendars={"own": calendar}, timezone=timezone)


def hour(day, time):
    return (day - date(2024, 1, 1)).days * 24 + time


@pytest.mark.parametrize(
    ("calendar", "arrival", "hours", "end"),
    [
        ({"mon": ["08:00-12:00", "13:00-17:00"]}, 0, 5, 14),
        ({"mon": ["08:00-16:00"], "tue": ["08:00-16:00"]}, 0, 8, 16),
        ({"mon": ["08:00-16:00"], "fri": ["06:00-10:00"]}, 15, 6, 168 + 9),
        ({"mon": ["16:00-24:00"], "tue": ["00:00-02:00"]}, 0, 9, 25),
        ({"mon": ["22:00-06:00"]}, 0, 9, 168 + 23),
        ({"sun": ["22:00-06:00"]}, 0, 2, 2),
        ({"mon": ["08:00-16:00"], "tue": ["08:00-16:00"], "holidays": [date(2024, 1, 1)]}, 0, 1, 33),
        ({"mon": ["22:00-06:00"], "holidays": [date(2024, 1, 2)]}, 0, 3, 168 + 23),
        ({"mon": ["08:00-16:00"]}, 16, 0, 168 + 8),
    ],
    ids=["lunch", "fills", "weekday", "24:00", "night", "last-night", "holiday", "holiday-eve", "closed"],
)
def test_work_goes_on_only_in_shifts(engine, calendar, arrival, hours, end):
    assert completions(on_calendar(calendar), [order("a", arrival, 1, f"A{hours}")], engine) == [end]


@pytest.mark.parametrize(
    ("saturday", "starts", "length"), [(date(2024, 3, 30), 21, 7), (date(2024, 10, 26), 20, 9)]
)
def test_a_night_shift_is_shorter_or_longer_when_the_clocks_change(engine, saturday, starts, length):
    shop = on_calendar({"sat": ["22:00-06:00"]}, "Europe/Rome")
    book = [order("fits", hour(saturday, 0), 1, f"A{length}"), order("next", hour(saturday, 1), 2, "A1")]
    ends = hour(saturday, starts + length)
    assert completions(shop, book, engine) == [ends, ends + 168 - 8 + 1]


def test_a_machine_chooses_when_its_shift_begins_not_the_night_before(engine):
    book = [order("calm", 1, 90, "A1"), order("rush", 7, 20, "A1")]
    assert completions(on_calendar({"mon": ["08:00-16:00"]}), book, engine) == [10, 9]


def test_an_outside_process_takes_every_order_at_once_and_has_no_norm(engine):
    centers = {"A": {"calendar": "days"}, "B": {"machines": "unlimited"}}
    shop = shop_of(centers, release={"rule": "continuous", "norm": 8})
    book = [order(f"o{i}", 0, 200 + i, "A1 B72 A1") for i in range(3)]
    assert completions(shop, book, engine) == [82, 83, 84]


def test_parallel_machines_are_all_used_and_never_overbooked(engine):
    shop = shop_of({"A": {"machines": 3, "calendar": "days", "actual_spread": 0.5}})
    book = [order(f"o{i}", i / 2, 100 + i % 7, f"A{1 + i % 4}") for i in range(60)]
    told = []
    twin = ReferenceEngine(shop, book=book, listener=told.append)
    while twin.advance():
        twin.admit()
    running = np.cumsum([{"started": 1, "finished": -1}.get(report.kind, 0) for report in told])
    assert running.max() == 3
    assert all(shop.timetables[0].next_open(r.time) == r.time for r in told if r.kind == "started")
    ends = {report.order: report.time for report in told}
    assert completions(shop, book, engine) == [ends[new.order] for new in book]
