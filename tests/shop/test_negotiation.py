import numpy as np
import pytest

from duecast.shop.forecast import Forecast
from duecast.shop.negotiation import decide
from duecast.shop.paper import paper_shop
from duecast.shop.policy import Negotiation
from duecast.simulation.customers import granted, picked

FORECAST = Forecast(
    as_of=1000,
    forecaster="land",
    model_version="rule",
    mean=1020,
    p50=1019,
    p90=1030,
    service_level=0.9,
    earliest=1030,
    requested_chance=None,
    chances=(),
    medians={},
)


@pytest.mark.parametrize(
    ("policy", "requested", "expected"),
    [
        ({"rule": "mean"}, 1020, ("accept", 1020)),
        ({"rule": "mean"}, 1019, ("propose_later", 1020)),
        ({}, 1025, ("propose_later", 1030)),
        ({}, None, ("name_date", 1030)),
        ({"rule": "none"}, 1001, ("accept", 1001)),
        ({"rule": "mean", "alpha": 0.5}, 1031, ("offer_earlier", 1030)),
        ({"rule": "mean", "alpha": 0.5}, 1029, ("accept", 1029)),
    ],
)
def test_decisions_follow_the_policy_and_alpha_applies_to_the_allowance(policy, requested, expected):
    assert decide(Negotiation(**policy), FORECAST, requested) == expected


@pytest.mark.parametrize(
    ("power", "mean"), [("balanced", 0.5), ("manufacturer", 1.75 / 3), ("customer", 1.25 / 3)]
)
def test_a_customer_grants_at_most_a_fifth_of_the_allowance(power, mean):
    demand = paper_shop().changed(demand={"market_power": power}).demand
    shares = np.array([granted(demand, 1000, 1050, 0, f"J{n}") - 1050 for n in range(8_000)]) / 10
    assert shares.min() >= 0 and shares.max() <= 1
    assert shares.mean() == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(("rule", "longest"), [("blind", 56), ("selective", 39.2)])
def test_both_rules_without_a_forecast_pick_a_fifth(rule, longest):
    allowances = enumerate(np.linspace(28, 56, 8_000))
    chosen = [a for n, a in allowances if picked(Negotiation(rule=rule), paper_shop().demand, a, 0, f"J{n}")]
    assert len(chosen) / 8_000 == pytest.approx(0.2, abs=0.015)
    assert max(chosen) == pytest.approx(longest, abs=0.1)
