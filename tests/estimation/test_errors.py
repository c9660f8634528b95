"""Estimated settings come with their errors."""

import numpy as np

from duecast.estimation import calibrate
from duecast.estimation.errors import with_errors
from tests.estimation.plants import plant, played


def test_the_true_ratios_lie_within_about_the_stated_errors():
    shops = [calibrate(played(plant(), weeks=4, seed=seed)) for seed in range(4)]
    misses = [(c.actual_ratio - 1) / c.ratio_error for shop in shops for c in shop.work_centers.values()]
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.7


def test_few_cases_and_inferred_time_leave_a_setting_less_sure():
    seen = {"Saw": (20, 1.0), "Lathe": (2_000, 1.0), "Mill": (2_000, 1.25), "Bench": (2_000, 0.5)}
    shop = with_errors(plant(material={"late": {"hours": 90, "spread": 0.9}}), seen, orders=95, late=4)
    assert [center.ratio_error for center in shop.work_centers.values()] == [0.06, 0.007, 0.1, 0.5]
    assert (shop.work_centers["Saw"].move.error, shop.entry.error, shop.material.late.error) == (
        0.1,
        0.05,
        0.3,
    )
