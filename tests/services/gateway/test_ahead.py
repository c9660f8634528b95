"""Load against capacity, and the timeline, on a shop with no chance in it."""

from datetime import datetime

import numpy as np
import pytest

from duecast.quoting.ahead.expected_work import ExpectedWork
from duecast.quoting.ahead.load import load_ahead
from duecast.quoting.ahead.timeline import expected_steps
from duecast.shop.clock import to_hours
from duecast.shop.corrections import CrewCorrection, corrected
from duecast.shop.jobs import RUNNING, WAITING, Alternative, Job, Step
from duecast.shop.settings import convert
from duecast.shop.shop import Shop
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.futures import play_futures, play_open_steps
from duecast_services.twin.risk_monitor import RiskMonitor
from tests.servers import Gateway
from tests.stories import play, quick_shop

SHOP = convert(
    {
        "format": 1,
        "timezone": "Europe/Berlin",
        "release": {"rule": "push"},
        "forecasting": {"futures": 4},
        "calendars": {
            "days": {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
            | {"holidays": ["2025-03-11"]}
        },
        "crews": {"Millers": {"size": 1}},
        "work_centers": {
            "Saw": {"calendar": "days"},
            "Mill": {
                "machines": 2,
                "calendar": "days",
                "crew": "Millers",
                "attended": 0.5,
                "actual_ratio": 1.5,
            },
            "Plating": {"machines": "unlimited"},
        },
    },
    Shop,
    "the test",
)


def march(day, hour=0):
    return to_hours(datetime(2025, 3, day, hour, tzinfo=SHOP.zone))


NOW = march(6, 12)  # A Thursday.


def job(name, *steps, stage=WAITING, **fields):
    steps = tuple(step if isinstance(step, Step) else Step(*step) for step in steps)
    return Job(
        name, steps, arrival=march(3), priority=march(20) + ord(name), stage=stage, since=NOW, **fields
    )


def rows(*jobs, shop=SHOP):
    load = load_ahead(ExpectedWork(Snapshot.of(shop, NOW, jobs)), NOW, "week", 2)
    return {row.name: row for row in (*load.work_centers, *load.crews)}


def column(row, name):
    return [getattr(period, name) for period in row.periods]


def test_each_planned_hour_is_counted_once_in_the_week_in_which_it_is_worked():
    running = job("A", ("Saw", 10.0), stage=RUNNING, worked=2.0)
    found = rows(running, job("B", ("Saw", 30.0)), job("C", ("Saw", 9.0)), job("D", ("Saw", 5.0), held=True))
    saw = found["Saw"]
    assert list(found) == ["Saw", "Mill", "Millers"]
    assert column(saw, "capacity") == column(saw, "load") == [12, 32]  # The second week has a holiday.
    assert (column(saw, "waiting"), saw.later, saw.held) == ([9, 0], 8 + 30 + 9 - 44, 5)


def test_a_crew_has_its_share_of_the_load_and_work_takes_longer_than_planned():
    found = rows(job("A", ("Mill", 4.0)))
    mill, crew = found["Mill"].periods[0], found["Millers"].periods[0]
    assert (mill.capacity, mill.load, mill.busy) == (24, 4, 6)
    assert (crew.capacity, crew.load, crew.busy) == (12, 2, 3)


def test_downtime_overtime_and_absence_change_the_capacity():
    changes = [
        {"work_center": "Mill", "machines": 1, "start": "2025-03-07T00:00:00", "end": "2025-03-11T00:00:00"},
        {"work_center": "Saw", "open": True, "start": "2025-03-08T08:00:00", "end": "2025-03-08T14:00:00"},
        {"crew": "Millers", "size": 0, "start": "2025-03-12T00:00:00", "end": "2025-03-13T00:00:00"},
    ]
    found = rows(shop=SHOP.changed(changes=changes))
    capacities = {name: column(row, "capacity") for name, row in found.items()}
    assert capacities == {"Saw": [18, 32], "Mill": [16, 56], "Millers": [12, 24]}


def test_a_step_loads_the_alternative_at_which_it_runs_with_its_hours_there():
    either = Step("Saw", 3.0, alternatives=(Alternative("Mill", 2.0),))
    found = rows(job("A", ("Saw", 10.0), stage=RUNNING), job("B", either))
    assert (found["Saw"].periods[0].load, found["Mill"].periods[0].load) == (10, 2)


@pytest.mark.parametrize(("p50", "saw_ends"), [(march(7, 12), march(6, 14)), (march(10, 12), march(6, 16))])
def test_the_steps_end_with_the_date_that_is_shown_for_the_order(p50, saw_ends):
    work = ExpectedWork(Snapshot.of(SHOP, NOW, [job("A", ("Saw", 2.0), ("Mill", 4.0))]))
    saw, mill = expected_steps(work, "A", p50)
    assert [to_hours(time) for time in (saw.start, saw.end, mill.end)] == [NOW, saw_ends, p50]


def test_ahead_has_the_futures_the_dates_and_the_chances_of_the_orders(tmp_path):
    log, monitor = play(tmp_path, quick_shop("twin"), 30, name="played"), RiskMonitor("played", lambda: True)
    for event in log.events("played"):
        monitor.handle(event)
    log.append(monitor.assess())
    with Gateway(tmp_path) as gateway:

        def get(route, **query):
            return gateway.http.get(f"/v1/shops/played/{route}", params={"limit": 500} | query).json()

        ahead, orders, at_m1 = get("ahead"), get("orders")["orders"], get("ahead", work_center="M1")
        assert "unknown work center" in get("ahead", work_center="M9")["detail"]

    def shown(listed):
        return {
            one["order"]: [one[key] for key in ("due", "p50", "p90", "on_time_probability")] for one in listed
        }

    assert len(orders) > 5 and shown(ahead["orders"]) == shown(orders)
    assert all(order["steps"][-1]["end"] == order["p50"] for order in ahead["orders"])
    steps = [step for order in at_m1["orders"] for step in order["steps"] if step["work_center"] == "M1"]
    m1 = ahead["load"]["work_centers"][0]
    assert len(steps) == at_m1["total"] < ahead["total"]
    assert sum(period["load"] for period in m1["periods"]) == pytest.approx(
        sum(step["hours"] for step in steps), abs=0.1
    )


def test_a_crew_with_no_work_center_is_no_limit_and_a_shop_may_have_no_center():
    unmanned = corrected(SHOP, [CrewCorrection(crew="Millers", work_centers=(), size=1)])
    found = rows(job("A", ("Mill", 8.0)), job("B", ("Mill", 8.0)), shop=unmanned)
    assert list(found) == ["Saw", "Mill"] and column(found["Mill"], "load") == [16, 0]
    assert rows(shop=Shop(format=1, work_centers={})) == {}


def test_timing_the_steps_changes_no_future():
    shop = SHOP.changed(work_centers={"Saw": {"actual_spread": 0.5}, "Mill": {"actual_spread": 0.5}})
    snapshot = Snapshot.of(shop, NOW, [job(name, ("Saw", 2.0), ("Mill", 4.0)) for name in "ABC"])
    ends = play_open_steps(snapshot, futures=10, seed=0, effort=10**6)["end"][:, 1::2]
    assert ends.std(axis=0).all() and np.array_equal(
        ends, play_futures(snapshot, None, futures=30, seed=0).others[:10]
    )
