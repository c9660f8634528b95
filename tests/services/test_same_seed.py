import pytest

from duecast.orders.order import derive_orders
from duecast.quoting.quoter import Quoter
from duecast.shop.clock import to_hours
from duecast.shop.negotiation import decide
from duecast.simulation.customers import agreed_date
from duecast.simulation.reference.recording import RecordingEngine
from duecast.simulation.runs import play_runs
from duecast.simulation.sales import ArrivalForecasts
from duecast.storage.messages import Decided
from duecast_services.runtime.embedded.pipeline import Pipeline
from tests.stories import play, quick_shop, said

SEED, HOURS = 5, 200


def offline(shop):
    """Each order's decision and the loads that it met, with no event and no log."""
    quoter, decisions = Quoter(shop), {}
    twin, arrivals = RecordingEngine(shop, SEED), ArrivalForecasts(quoter)
    while new := twin.advance(HOURS):
        snapshot = twin.snapshot()
        decision = decide(shop.negotiation, arrivals.forecast(twin, new), new.requested)
        decisions[new.order] = decision, snapshot.loads.shop[new.centers(shop)[0]]
        agreed = agreed_date(shop, decision, new.order, new.arrival, new.requested, SEED)
        if agreed is not None:
            quoter.agreed(new.order, agreed)
        twin.admit(agreed)
    return decisions


@pytest.mark.parametrize("forecaster", ["land", "twin"])
def test_the_services_and_the_offline_simulator_make_the_same_decisions(tmp_path, forecaster):
    shop = quick_shop(forecaster, demand={"allowance": [12, 40]})
    log = play(tmp_path, shop, HOURS, SEED)
    live = {d.quote.order: d.quote for d in said(log, "decisions")}
    expected = offline(shop)
    assert live.keys() == expected.keys()
    assert {quote.decision for quote in live.values()} == {"accept", "propose_later"}
    for name, (decision, load) in expected.items():
        assert live[name].decision == decision.verdict
        assert to_hours(live[name].promised) == pytest.approx(decision.promised, abs=1e-4)
        assert next(iter(live[name].basis.loads.values())).shop_load == pytest.approx(load)

    (run,) = play_runs(shop, 1, SEED, engine="simpy", quoter=lambda _: Quoter(shop), warm_up=0, hours=HOURS)
    done = [order for order in derive_orders(said(log, "events")) if order.completed]
    rows = [int(order.name[1:]) - 1 for order in done]
    assert [order.due for order in done] == pytest.approx(run.promised[rows], abs=1e-6)
    assert [order.completed for order in done] == pytest.approx(run.completed[rows], abs=1e-6)


def test_replaying_the_log_twice_over_and_across_restarts_gives_the_same_loads_and_decisions(tmp_path):
    log = play(tmp_path, quick_shop("land", "twin"), 80)
    replayed, services = [], Pipeline(lambda wait: True)
    for number, event in enumerate(said(log, "events")):
        if number % 97 == 0:
            saved, services = services.save(), Pipeline(lambda wait: True)
            services.load(saved)
        replayed += services.handle(event) + services.handle(event)
    assert len(replayed) > 100 and all(isinstance(decided, Decided) for decided in replayed)
    assert replayed == said(log, "decisions")
