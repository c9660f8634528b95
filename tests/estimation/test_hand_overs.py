"""Estimating what happens between two work centers."""

import numpy as np
import pytest

from duecast.estimation import calibrate, examine
from duecast.estimation.annotated_file import annotated
from duecast.estimation.delays import DelayBounds, DelayDistribution
from duecast.orders.order import derive_orders
from duecast.shop.file import load_shop
from tests.estimation.histories import example_orders, orders_of, rows_of
from tests.simulation.shops import shop_of
from tests.stories import arrived, finished


def history(waits, now):
    """Orders that come every five hours, and take an hour at a center, a wait, and an hour at Pack."""
    events = []
    for number, (center, wait) in enumerate(waits):
        name, at = f"W{number}", 5.0 * number
        events += [
            arrived(name, at, (center, 1), ("Pack", 1)),
            finished(name, at + 1, center, start=at),
            finished(name, at + wait + 2, "Pack", start=at + wait + 1),
        ]
    return calibrate(derive_orders(events), until=now)


def median_wait(shop, previous):
    center = shop.work_centers["Pack"]
    return np.median(center.after[previous].waits) if previous in center.after else center.move.hours


def test_waits_and_overlaps_of_a_known_shop_are_found_and_written_with_their_evidence(tmp_path):
    after = {
        "A": {"waits": [0, 0, 0, 0, 40, 200]},
        "B": {"waits": [20, 30], "overlap_chance": 0.5, "overlap": 0.6},
    }
    routings = [{"work_centers": [first, "C"], "hours": [4, 3], "size_spread": 0.3} for first in "AB"]
    centers = {"A": {}, "B": {}, "C": {"machines": 4, "after": after}}
    shop = shop_of(centers, demand={"rate": 0.2, "routings": routings})
    findings = examine(orders_of(rows_of(shop, 0.0, 3000.0)), "UTC")
    found = findings.shop.work_centers["C"].after
    assert found["A"].waits[10] < 1
    assert np.mean(found["A"].waits) == pytest.approx(28, rel=0.3)
    assert found["B"].waits[10] == pytest.approx(25, rel=0.15)
    assert found["A"].overlap_chance == 0
    assert (found["B"].overlap_chance, found["B"].overlap) == pytest.approx((0.5, 0.6), abs=0.07)
    (path := tmp_path / "shop.toml").write_text(text := annotated(findings), encoding="utf-8")
    assert "began here before they had ended there" in text
    assert "[work_centers.C.after.B]" in text
    assert load_shop(path) == findings.shop


def test_a_shop_with_one_move_for_each_center_gets_no_hand_overs():
    assert not any(center.after for center in calibrate(example_orders()).work_centers.values())


def test_a_few_long_waits_do_not_outweigh_the_centers_own():
    usual = [("Saw", 10)] * 100
    assert median_wait(history([*[("Mill", 100)] * 4, *usual], 600), "Mill") < 20
    assert median_wait(history([*[("Mill", 100)] * 40, *usual], 800), "Mill") == pytest.approx(100, rel=0.1)


def test_recent_waits_count_for_more():
    shop = history([("Saw", 100)] * 400 + [("Saw", 10)] * 300, 3600)
    assert median_wait(shop, "Saw") == pytest.approx(10, rel=0.15)


def test_waits_that_are_still_open_count_as_at_least_that_long():
    least = np.array([10.0] * 40 + [100.0] * 10 + [50.0] * 50)
    most = np.where(least == 50, np.inf, least)
    waits = DelayDistribution(DelayBounds(least, most, np.zeros(100))).waits()
    assert (waits[6], waits[12]) == pytest.approx((10, 100), rel=0.3)


def test_an_early_guess_at_the_hours_does_not_stretch_those_of_later_orders():
    events = []
    for number in range(60):
        name, at, planned = f"W{number}", 10.0 * number, 1 if number < 40 else 6
        events += [
            arrived(name, at, ("Mill", planned), hindsight=True),
            finished(name, at + 6, "Mill", start=at),
        ]
    shop = calibrate(derive_orders(events))
    assert shop.work_centers["Mill"].actual_ratio == pytest.approx(1, abs=0.05)
    assert shop.demand.routings[0].hours == pytest.approx((6,), rel=0.05)
