"""Crews, material, components, alternatives, rush orders and changes of capacity, worked out by hand.

Hour 0 is a Monday's midnight. The calendar "days" works from 8 to 12 and from 13 to 17.
"""

from itertools import islice

import numpy as np
import pytest

from duecast.shop.clock import to_hours
from duecast.simulation.arrivals import arrivals
from duecast.simulation.capacity import OverloadedError, check_capacity, crew_utilisation, utilisation
from duecast.simulation.runs import play_book
from tests.simulation.shops import ENGINES, change, completions, order, shop_of


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture
def ends(engine):
    return lambda shop, *book: completions(shop, book, engine)


def crewed(size, *changes, shifts=None, release=None, **centers):
    """A shop whose centers A and B share the crew X."""
    centers = {name: {"crew": "X"} | centers.get(name, {}) for name in "AB"}
    crews = {"X": {"size": size, "shifts": shifts or {}}}
    return shop_of(centers, crews=crews, changes=changes, release=release or {})


def test_a_person_takes_the_most_urgent_operation_of_all_the_crews_centers(ends):
    book = order("a", 0, 30, "A1"), order("b", 0, 10, "B2"), order("c", 0, 20, "A4")
    assert ends(crewed(1), *book) == [7, 2, 6]


def test_a_person_leaves_a_machine_after_the_attended_share(ends):
    book = order("a", 0, 10, "A4"), order("b", 0, 20, "A2"), order("c", 0, 30, "B1")
    assert ends(crewed(1, A={"attended": 0.25}), *book) == [4, 6, 2]


def test_a_stoppage_frees_the_person_and_its_work_goes_on_first_afterwards(ends):
    shop = crewed(1, change(1, 3, work_center="A", machines=0))
    book = order("paused", 0, 30, "A3"), order("meanwhile", 1, 20, "B4"), order("urgent", 2, 10, "B1")
    assert ends(shop, *book) == [7, 5, 8]


def test_running_operations_finish_when_fewer_people_remain_even_overnight(ends):
    days = {"calendar": "days"}
    shop = crewed(2, change(20, 100, crew="X", size=1), A=days, B=days)
    book = order("a", 16, 10, "A2"), order("b", 16, 20, "B3"), order("c", 16, 30, "A1")
    assert ends(shop, *book) == [33, 34, 35]


def test_with_nobody_in_only_unattended_work_goes_on(ends):
    shop = crewed(2, change(1.5, 10, crew="X", size=0), A={"attended": 0.25})
    assert ends(shop, order("alone", 0, 10, "A4"), order("attended", 0, 20, "B4")) == [4, 12.5]


def test_work_that_stopped_for_want_of_anybody_goes_on_as_people_return(ends):
    shop = crewed(2, change(1, 5, crew="X", size=0), change(5, 50, crew="X", size=1))
    assert ends(shop, order("a", 0, 10, "A2"), order("b", 0, 20, "B2")) == [6, 7]


def test_a_larger_shift_starts_more_work_as_it_comes_in(ends):
    shop = crewed(1, shifts={"06:00-14:00": 2})
    assert ends(shop, order("a", 0, 10, "A9"), order("b", 0, 20, "B1")) == [9, 7]


def test_overtime_gets_the_person_of_a_center_that_has_closed(ends):
    days = {"calendar": "days"}
    shop = crewed(1, change(17, 20, work_center="B", open=True), A=days, B=days)
    assert ends(shop, order("a", 16, 10, "A2"), order("b", 16, 20, "B2")) == [33, 19]


def test_with_fewer_machines_running_work_finishes_and_no_more_starts_until_there_is_room(ends):
    shop = shop_of({"A": {"machines": 2}}, changes=[change(1, 6, work_center="A", machines=1)])
    book = [order(str(i), 0, i, f"A{hours}") for i, hours in enumerate([2, 3, 5, 1])]
    assert ends(shop, *book) == [2, 3, 8, 7]


def test_a_step_runs_on_the_first_of_its_centers_that_takes_it(ends):
    book = [order(name, 0, 10, "A2/B5/C3") for name in "abcd"] + [order("e", 0, 20, "B1")]
    assert ends(shop_of("ABC"), *book) == [2, 5, 3, 4, 6]


def test_a_steps_load_moves_with_it_to_an_alternative(engine):
    shop = shop_of(release={"rule": "continuous", "norm": 4})
    book = [
        order("a", 0, 10, "A2"),
        order("b", 0, 20, "A2/B4"),
        order("c", 0, 30, "A2"),
        order("d", 1, 40, "B1"),
    ]
    assert play_book(shop, book, engine=engine).released.tolist() == [0, 0, 0, 4]


def test_nothing_is_held_free_for_a_step_whose_date_has_not_come(ends):
    assert ends(shop_of(), order("urgent", 0, 10, "A1 B1@2"), order("other", 1, 20, "B5")) == [7, 6]


def test_a_first_steps_date_and_components_hold_the_order_in_the_pool(engine):
    book = [order("unit", 0, 10, "B1", needs=("a", "b")), order("a", 0, 20, "A1@3"), order("b", 5, 20, "A2")]
    run = play_book(shop_of(), book, engine=engine)
    assert (run.released.tolist(), run.completed.tolist()) == ([7, 3, 5], [8, 4, 7])


@pytest.mark.parametrize("rule", ["edd", "odd", "modd", "fcfs", "spt", "slack_spt"])
def test_a_rush_order_goes_first_but_interrupts_nothing(ends, rule):
    book = order("running", 0, 5, "A2"), order("due", 0.5, 3, "A1"), order("rush", 1, 900, "A9", rush=True)
    assert ends(shop_of(dispatch={"rule": rule}), *book) == [2, 12, 11]


def test_a_rush_order_leaves_the_pool_first_but_within_the_norm(engine):
    shop = shop_of(release={"rule": "continuous", "norm": 3})
    book = [order("a", 0, 50, "A2"), order("due", 1, 10, "A2"), order("rush", 1, 90, "A2", rush=True)]
    assert play_book(shop, book, engine=engine).released.tolist() == [0, 4, 2]


def test_an_idle_machine_pulls_from_the_pool_only_with_a_person(engine):
    shop = crewed(1, release={"rule": "lums_cor", "period": 100})
    book = [order("a", 0, 20, "A1"), order("b", 0, 10, "B2")]
    assert play_book(shop, book, engine=engine).released.tolist() == [2, 0]


def test_suppliers_are_late_as_often_and_as_long_as_the_shop_says(engine):
    material = {"late_chance": 0.25, "late": {"hours": 72, "spread": 0.5}}
    shop = shop_of({"A": {"machines": "unlimited"}}, material=material)
    late = np.array(completions(shop, [order(str(i), 0, 9, "A0@10") for i in range(2000)], engine)) - 10
    assert (late > 0).mean() == pytest.approx(0.25, abs=0.03)
    assert late[late > 0].mean() == pytest.approx(72, rel=0.07)


def test_a_book_that_can_never_be_done_is_refused(ends):
    with pytest.raises(OverloadedError, match="cycle"):
        ends(shop_of(), order("a", 0, 9, "A1", needs=("b",)), order("b", 0, 9, "A1", needs=("a",)))


def test_a_runs_utilisation_counts_the_machines_that_there_were(engine):
    shop = shop_of({"A": {"machines": 3}}, changes=[change(0, 2, work_center="A", machines=1)])
    assert play_book(shop, [order("a", 0, 9, "A4")], engine=engine).utilisation == {"A": 4 / (2 + 6)}


PART = {"work_centers": ["A"], "hours": [2], "material_share": 0.5, "material_lead": [10, 30]}
UNIT = {"work_centers": ["B"], "hours": [1], "components": [PART, PART]}


def test_demand_brings_components_material_dates_and_rush_orders():
    shop = shop_of(demand={"rate": 0.1, "routings": [UNIT], "rush_share": 0.2})
    jobs = list(islice(arrivals(shop, 1), 3000))
    for first, second, unit in zip(jobs[::3], jobs[1::3], jobs[2::3], strict=True):
        assert unit.needs == (first.order, second.order)
        assert len({(job.arrival, job.requested, job.rush) for job in (first, second, unit)}) == 1
    leads = [to_hours(job.steps[0].not_before) - job.arrival for job in jobs if job.steps[0].not_before]
    assert len(leads) / 2000 == pytest.approx(0.5, abs=0.04)
    assert np.quantile(leads, [0, 0.5, 1]) == pytest.approx([10, 20, 30], abs=1)
    assert np.mean([job.rush for job in jobs]) == pytest.approx(0.2, abs=0.04)


def test_a_crew_that_cannot_keep_up_overloads_the_shop():
    shop = crewed(1, shifts={"00:00-12:00": 0}, A={"attended": 0.5})
    shop = shop.changed(demand={"rate": 0.2, "routings": [UNIT]})
    assert utilisation(shop) == pytest.approx({"A": 0.8, "B": 0.2})
    assert crew_utilisation(shop) == pytest.approx({"X": 1.2})
    with pytest.raises(OverloadedError, match="'X' would have to work 120%"):
        check_capacity(shop)
