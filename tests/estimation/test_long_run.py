"""Expected demand returns to its long-run level."""

import numpy as np
import pytest
from scipy.signal import lfilter

from duecast.errors import DuecastError
from duecast.estimation import examine
from duecast.estimation.demand_course import follow_demand
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_moment
from duecast.shop.paper import paper_shop
from duecast.simulation.arrivals import arrivals
from duecast.simulation.capacity import utilisation

WEEK = 168.0


def found_in(weekly_orders, hours=1.0):
    """The findings for one machine that is always open, and takes its orders in turn."""
    rng, events, free = np.random.default_rng(1), [], 0.0
    times = [WEEK * (week + rng.random(rng.poisson(mean))) for week, mean in enumerate(weekly_orders)]
    for number, arrival in enumerate(np.sort(np.concatenate(times)).tolist()):
        order, planned = {"v": 1, "shop": "s", "order": str(number)}, hours * rng.uniform(0.5, 1.5)
        start = max(arrival, free)
        free = start + planned
        steps = (ev.Step("Saw", planned),)
        events.append(ev.OrderArrived(**order, id=f"a{number}", time=to_moment(arrival), steps=steps))
        report = {"work_center": "Saw", "start": to_moment(start), "time": to_moment(free)}
        events.append(ev.OperationFinished(**order, id=f"f{number}", **report))
    return examine(derive_orders(events), "UTC", WEEK * len(weekly_orders))


def test_short_busy_spells_pass_sooner_than_a_lasting_rise():
    spells = found_in([30, 30, 30, 30, 70, 70] * 12).shop.demand
    rise = found_in([30] * 42 + [65] * 30).shop.demand
    assert spells.long_run_rate * WEEK == pytest.approx(43, rel=0.05)
    assert spells.half_life < 8 * WEEK and rise.half_life >= 26 * WEEK


def test_steady_demand_is_surer_than_swinging_demand_or_a_short_history():
    steady = found_in([20] * 40).shop.demand
    swinging = found_in(20 + 14 * np.sin(np.arange(40) / 3)).shop.demand
    assert steady.rate * WEEK == pytest.approx(20, rel=0.1)
    assert steady.long_run_spread < swinging.long_run_spread / 2
    assert swinging.long_run_spread == pytest.approx(14 / 2**0.5 / 20, rel=0.35)
    assert steady.rate_error < min(swinging.rate_error, found_in([20] * 2).shop.demand.rate_error)


def test_the_stated_error_of_the_rate_is_its_real_one():
    rng, misses = np.random.default_rng(2), []
    for _ in range(60):
        swings = lfilter([0.2 * (1 - 0.9**2) ** 0.5], [1, -0.9], rng.normal(size=80))[-40:]
        means = 40 * np.exp(swings)
        times = [WEEK * (week + rng.random(rng.poisson(mean))) for week, mean in enumerate(means)]
        course = follow_demand(np.concatenate(times), np.asarray, 0.0, 40 * WEEK)
        misses.append((means[-1] / WEEK / course.rate - 1) / course.rate_error)
    assert np.mean(misses) == pytest.approx(0, abs=0.3) and np.std(misses) == pytest.approx(1, abs=0.25)


def test_orders_that_come_in_bunches_are_no_lasting_surge():
    rng = np.random.default_rng(3)
    bunches = np.repeat(np.append(rng.uniform(0, 52 * WEEK, 200), rng.uniform(51 * WEEK, 52 * WEEK, 4)), 10)
    course = follow_demand(bunches, np.asarray, 0.0, 52 * WEEK)
    assert course.rate == pytest.approx(course.level, rel=0.15)


def test_a_short_overload_is_not_taken_to_last():
    shop = found_in([70] * 12, hours=3).shop
    assert shop.demand.rate * 3 > 1.1
    assert utilisation(shop)["Saw"] == pytest.approx(0.97, abs=0.01)


def test_an_overload_of_a_whole_year_is_believed_and_named():
    findings = found_in([70] * 52, hours=3)
    assert utilisation(findings.shop)["Saw"] > 1.15
    assert "that is taken to go on" in findings.notes[-1]


RETURNING = {"rate": 20, "long_run_rate": 4, "rate_date": "2024-12-29", "half_life": 4 * WEEK}


def test_orders_come_at_a_rate_that_halves_its_distance_to_the_long_run():
    shop, start = paper_shop().changed(demand=RETURNING), 52 * WEEK
    coming = arrivals(shop, 1, after=start)
    weeks = np.array([(next(coming).arrival - start) / WEEK for _ in range(35_000)])
    rates = np.bincount(weeks.astype(int)) / WEEK
    for week in (0, 4, 24):
        assert rates[week] == pytest.approx(4 + 16 * 0.5 ** ((week + 0.5) / 4), rel=0.08)


def test_a_rate_that_a_program_sets_holds_for_good():
    estimated = paper_shop().changed(demand=RETURNING | {"rate_error": 0.1, "long_run_spread": 0.2})
    demand = estimated.changed(demand={"rate": 1.2}).demand
    assert (demand.lasting_rate, demand.rate_error, demand.long_run_spread) == (1.2, 0, 0)


def test_a_rate_of_zero_brings_no_orders_in_the_long_run_either():
    shop = paper_shop().changed(demand=RETURNING | {"rate": 0})
    assert (shop.demand.lasting_rate, list(arrivals(shop, 1))) == (0, [])


def test_a_long_run_rate_needs_the_day_of_the_present_one():
    with pytest.raises(DuecastError, match="rate_date"):
        paper_shop().changed(demand={"long_run_rate": 1.0})
