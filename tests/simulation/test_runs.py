import numpy as np
import pytest

from duecast.errors import DuecastError
from duecast.shop.forecast import Forecast
from duecast.shop.paper import paper_shop
from duecast.shop.presets import recommended
from duecast.simulation.capacity import OverloadedError, utilisation
from duecast.simulation.reference.engine import ReferenceEngine
from duecast.simulation.runs import play_book, play_runs, simulate
from tests.simulation.shops import ENGINES, order, shop_of

SHORT = {"warm_up": 50, "hours": 200}


class FixedLead:
    """Forecasts every order to take 35 hours, and keeps what it is told."""

    def __init__(self, seed=0):
        self.told = []

    def forecast(self, snapshot, request, *, track):
        self.told.append(("forecast", request.order, snapshot.now))
        dates = dict.fromkeys(["mean", "p50", "p90", "earliest"], snapshot.now + 35)
        rest = {"service_level": 0.9, "requested_chance": None, "chances": (), "medians": {}}
        return Forecast(as_of=snapshot.now, forecaster="fixed", model_version="1", **dates, **rest)

    def agreed(self, order, promised):
        self.told.append(("agreed", order, promised))

    def progressed(self, job, ends):
        pass

    def completed(self, order, time):
        self.told.append(("completed", order, time))


def test_the_papers_shop_has_the_reference_figures():
    results = simulate(paper_shop(), 100, 7)
    mean, error = results.mean, results.standard_error
    assert abs(mean.tardy_percent - 4.60) < 3 * np.hypot(error.tardy_percent, 0.10)
    assert abs(mean.gtt - 22.67) < 3 * np.hypot(error.gtt, 0.09)
    assert mean.utilisation == pytest.approx(1.54 * 3.5 / 6, abs=0.005)
    assert mean.wip == pytest.approx(mean.throughput * mean.sftt, rel=0.01)  # Little's law.
    assert mean.wip + mean.pool == pytest.approx(mean.throughput * mean.gtt, rel=0.01)


def test_a_single_machine_queues_as_pollaczek_and_khinchine_say():
    shop = shop_of({"A": {"actual_spread": 0.5}}, dispatch={"rule": "fcfs"}).changed(
        demand={"rate": 0.7, "routings": [{"work_centers": ["A"], "hours": [1]}]}
    )
    assert simulate(shop, 10, 1, hours=20_000).mean.gtt == pytest.approx(1 + 0.7 * 1.25 / 0.6, rel=0.03)


@pytest.mark.parametrize(
    "orders",
    [
        {"routings": [{"work_centers": ["A", "B", "A"], "hours": [1, 2, 0.5], "size_spread": 0.4}]},
        {"random_routings": {"steps": [1, 2], "phase_hours": 1, "longest": 3}},
    ],
)
def test_utilisation_by_arithmetic_is_what_a_run_measures(orders):
    centers = {"A": {"calendar": "days", "actual_ratio": 1.2}, "B": {"machines": 2, "rework_chance": 0.3}}
    shop = shop_of(centers, demand={"rate": 0.3, "calendar": "days"} | orders)
    assert next(play_runs(shop, 1, 1, hours=200_000)).utilisation == pytest.approx(
        utilisation(shop), rel=0.03
    )


def test_policies_meet_the_same_orders_and_run_0_is_the_live_twins():
    one, other = (
        next(play_runs(shop, 1, 4, warm_up=0, hours=50)) for shop in (paper_shop(), recommended(paper_shop()))
    )
    np.testing.assert_array_equal(one.planned, other.planned)
    assert one.arrival[0] == other.arrival[0] == ReferenceEngine(paper_shop(), 4).advance().arrival


@pytest.mark.parametrize("quoter", [None, FixedLead])
def test_results_do_not_depend_on_the_engine_or_the_number_of_workers(quoter):
    shop = paper_shop().changed(negotiation={"rule": "mean", "alpha": 0.2})
    slow = simulate(shop, 2, 1, engine="simpy", quoter=quoter, workers=1, **SHORT)
    np.testing.assert_allclose(simulate(shop, 2, 1, quoter=quoter, workers=2, **SHORT).runs, slow.runs)


def test_a_customer_grants_a_little_when_asked_and_takes_an_earlier_offer():
    shop = paper_shop().changed(negotiation={"rule": "mean", "alpha": 0.2})
    run = next(play_runs(shop, 1, 1, quoter=FixedLead, **SHORT))
    asked, given = run.requested - run.arrival, run.promised - run.arrival
    tight = asked < 35
    assert ((given > asked) & (given <= 1.2 * asked))[tight].all()
    np.testing.assert_allclose(given[~tight], np.minimum(asked[~tight], 42))
    assert run.figures.negotiated_percent == pytest.approx(100 * tight.mean())
    assert run.figures.earlier_percent == pytest.approx(100 * (asked > 42).mean())


@pytest.mark.parametrize("rule", ["blind", "selective"])
def test_negotiation_without_a_forecast_asks_its_share(rule):
    figures = simulate(paper_shop().changed(negotiation={"rule": rule}), 1, 1).mean
    assert figures.negotiated_percent == pytest.approx(20, abs=2)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_quoter_hears_of_completions_before_the_next_forecast_and_names_missing_dates(engine):
    quoter = FixedLead()
    book = [order("a", 0, 50, "A2"), order("b", 2, None, "A1")]
    play_book(shop_of(), book, engine=engine, quoter=lambda seed: quoter)
    assert quoter.told == [
        ("forecast", "a", 0),
        ("agreed", "a", 50),
        ("completed", "a", 2),
        ("forecast", "b", 2),
        ("agreed", "b", 37),
    ]


def test_too_many_orders_are_refused_but_the_stress_test_runs():
    with pytest.raises(OverloadedError, match=r"117%.*below 1\.714"):
        simulate(paper_shop().changed(demand={"rate": 2}), 1, 1)
    assert simulate(paper_shop().changed(demand={"rate": 1.64}), 10, 1).mean.utilisation > 0.94


def test_norms_that_choke_the_shop_get_a_message_not_a_hang():
    with pytest.raises(OverloadedError, match="too tight"):
        simulate(paper_shop().changed(release={"period": 50, "norm": 1}), 1, 1, **SHORT)


def test_a_shop_without_demand_has_no_runs():
    with pytest.raises(DuecastError, match="no demand"):
        simulate(shop_of(), 1, 1)


def test_the_recommended_rules_beat_plain_workload_control_even_without_negotiation():
    plain, better = (simulate(shop, 40, 11).mean for shop in (paper_shop(), recommended(paper_shop())))
    assert better.tardy_percent < plain.tardy_percent / 3
    assert better.gtt < plain.gtt
    assert better.mean_tardiness < plain.mean_tardiness and better.max_tardiness < plain.max_tardiness
