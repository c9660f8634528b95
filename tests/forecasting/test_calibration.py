from itertools import islice

import numpy as np
import pytest

from duecast.forecasting import outcomes, quantiles
from duecast.quoting.offline import quoters
from duecast.quoting.quoter import Quoter
from duecast.shop.jobs import Job
from duecast.simulation.arrivals import arrivals
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.runs import play_book
from tests.forecasting.orders import SMALL, empty, held, linear, live_through, paper, quote_next, small_shop
from tests.simulation.shops import routing


def lognormal(median, count, sigma=0.3):
    return median * np.exp(sigma * np.random.default_rng(0).standard_normal(count))


def test_quantiles_of_few_futures_hold_as_often_as_they_say():
    draws = np.random.default_rng(0).standard_normal((6_000, 13))
    met = np.mean([row[0] <= quantiles.of_samples(row[1:]) for row in draws], axis=0)
    assert met == pytest.approx(quantiles.LEVELS, abs=0.02)


# With seed 6, new orders keep large overdue ones in the pool, so the known work alone would take longer.
@pytest.mark.parametrize("seed", [5, 6])
def test_a_twin_that_is_right_keeps_quoting_and_its_quotes_hold(seed):
    shop = paper()
    twin = CompiledEngine(shop, seed)
    quoted = quote_next(twin, Quoter(shop), 1_900)[:1_600]
    assert {forecast.forecaster for forecast in quoted[400:]} == {"twin"}
    ends = twin.records().completed[:1_600, None]
    blend, alone = np.abs(ends - [(f.p50, f.medians["twin"]) for f in quoted]).mean(axis=0)
    assert blend < 1.02 * alone
    assert np.mean(twin.records().completed[:1_600] <= [f.p90 for f in quoted]) == pytest.approx(
        0.9, abs=0.025
    )
    assert quoted[-1].forecaster == "twin" and quoted[-1].note is None


def test_promises_hold_when_every_one_becomes_the_priority():
    shop = paper(rule="service_level", alpha=0.0, priority="promised")
    twin = CompiledEngine(shop, 6)
    quote_next(twin, Quoter(shop), 1_100)
    orders = twin.records()
    assert np.mean((orders.completed <= orders.promised)[100:900]) == pytest.approx(0.9, abs=0.04)


def test_removing_later_orders_changes_no_earlier_forecast():
    shop = paper()
    book = list(islice(arrivals(shop, 7), 220))
    whole, cut = (play_book(shop, part, quoter=quoters(shop, "twin")) for part in (book, book[:150]))
    assert (whole.mean[:150] == cut.mean).all() and (whole.p90[:150] == cut.p90).all()


def test_waiting_that_queues_do_not_explain_is_learned_from_few_orders():
    shop, leads = small_shop(), lognormal(300, 160)
    quoted = live_through(Quoter(shop), shop, leads, gap=24.0)
    assert max(forecast.weights["twin"] for forecast in quoted[45:]) < 0.1
    assert held(quoted, leads)[45:].mean() == pytest.approx(0.9, abs=0.07)
    last = quoted[-1]
    assert last.p50 - last.as_of == pytest.approx(300, rel=0.12)
    assert last.medians["twin"] - last.as_of == pytest.approx(3.0)


def test_the_twins_error_is_learned_for_each_work_center():
    shop, slow = small_shop(), np.arange(300) % 2
    requests = [Job(f"O{i}", routing((int(center),), (2.0,), SMALL)) for i, center in enumerate(slow)]
    quoted = live_through(Quoter(shop), shop, lognormal(20, 300, 0.15) * (1 + 2 * slow), requests=requests)
    assert [f.p50 - f.as_of for f in quoted[-2:]] == pytest.approx([20, 60], rel=0.15)


def test_open_orders_lengthen_quotes_before_any_is_complete():
    shop = small_shop("land")
    first, *_, last = live_through(Quoter(shop), shop, [1e6] * 40)
    assert last.p50 - last.as_of > 10 * (first.p50 - first.as_of)


def test_long_orders_that_are_still_open_keep_quotes_from_being_too_short():
    shop, leads = small_shop("land"), lognormal(150, 250, 0.6)
    last = live_through(Quoter(shop), shop, leads, gap=1.0)[-1]
    complete = leads[np.arange(250) + leads < 249]
    assert np.median(complete) < 110
    assert last.p50 - last.as_of == pytest.approx(150, rel=0.2)


def test_withdrawn_offers_teach_nothing():
    shop = small_shop("land")
    quoter, request = Quoter(shop), Job("offer", routing((0,), (1.0,), SMALL))
    for i in range(30):
        forecast = quoter.forecast(empty(shop, 100.0 * i), request._replace(order=f"O{i}"), track=True)
        quoter.withdrawn(f"O{i}")
    assert forecast.p90 - forecast.as_of == pytest.approx(
        Quoter(shop).forecast(empty(shop), request, track=False).p90, rel=0.03
    )


def test_quotes_recover_after_the_shop_slows_down():
    shop = small_shop("land")
    leads = lognormal(40, 1_500) * np.where(np.arange(1_500) < 700, 1.0, 1.6)
    met = held(live_through(Quoter(shop), shop, leads), leads)
    assert met[700:730].mean() < 0.75
    assert met[800:].mean() == pytest.approx(0.9, abs=0.04)


def test_the_forecaster_with_less_loss_takes_over_and_the_other_challenges():
    shop = small_shop("land", "linear")
    quoter, sizes = Quoter(shop), np.random.default_rng(1).uniform(1, 100, 200)
    model = linear(shop, 1e7)  # Beyond any date that can be quoted, so that it tells no orders apart.
    quoter.adopt(model)
    requests = [Job(f"O{i}", routing((0,), (size,), SMALL)) for i, size in enumerate(sizes.tolist())]
    first, *_, last = live_through(quoter, shop, (sizes + 3) * lognormal(1.2, 200, 0.05), requests=requests)
    assert (first.forecaster, first.model_version, first.challenger) == ("linear", model.version, "land")
    assert (last.forecaster, last.challenger) == ("land", "linear")
    assert last.losses["land"] < last.losses["linear"]


def test_memory_does_not_grow_with_the_orders(monkeypatch):
    shop = small_shop("land", negotiation={"priority": "promised"})
    quoter, sizes = Quoter(shop), []
    monkeypatch.setattr(outcomes, "ROWS", 500)
    for i in range(2_400):  # None is ever agreed or completed.
        quoter.forecast(
            empty(shop, float(i)), Job(f"O{i}", routing((0,), (1.0,), SMALL), i + 50.0), track=True
        )
        sizes += [len(quoter.save())] if i in (1_199, 2_399) else []
    assert sizes[1] < 1.15 * sizes[0]
