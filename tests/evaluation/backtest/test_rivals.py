"""The trees and the trained models, on a shop whose lead times are known."""

from datetime import timedelta

import numpy as np
import pytest

from duecast.evaluation.backtest import replay, score
from duecast.evaluation.backtest.order_table import OrderRow
from duecast.evaluation.backtest.trees import _leads
from duecast.evaluation.backtest.verdicts import training_note
from duecast.forecasting import networks
from duecast.orders.hindsight import time_order
from duecast.shop.clock import to_moment
from tests.forecasting.orders import small_shop
from tests.stories import arrived, finished

GAP, SINCE = 6.0, to_moment(140 * 6.0)
LEADS = {"Quick": 10.0, "Slow": 50.0}  # By customer.


def history(orders):
    events = []
    for number in range(orders):
        customer = "Slow" if number % 3 else "Quick"
        events.append(arrived(f"O{number}", number * GAP, ("Saw", 1.0), customer=customer))
        events.append(finished(f"O{number}", number * GAP + LEADS[customer], "Saw"))
    return sorted(events, key=time_order)


def played(events):
    shop = small_shop("land", "linear", "mlp").changed(demand={"rate": 0.0})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "find_spec", lambda name: None)
        return replay(events, "UTC", SINCE, calibrator=lambda *_: shop, train=True, trees=True)


@pytest.fixture(scope="module")
def whole():
    return played(history(170))


def test_the_trees_learn_from_the_customer(whole):
    for quote in whole.quotes:
        lead = LEADS[whole.outcomes[quote.order].customer]
        assert quote.dates["trees"][0] - quote.at == pytest.approx(lead, abs=1)


def test_the_report_says_what_was_trained_and_what_was_not(whole):
    note = training_note(score(whole))
    assert (
        "in 1 round. Models put into force: linear (1). Not trained: mlp, since training an MLP needs" in note
    )


def test_no_methods_quote_changes_when_the_history_is_cut_earlier(whole):
    early = played([event for event in history(170) if event.time < SINCE + timedelta(days=2)])
    assert len(early.quotes) == 8 and early.quotes == whole.quotes[:8]


def test_open_orders_do_not_shorten_what_the_trees_learn():
    arrivals, leads = np.linspace(0, 500, 3_000), np.random.default_rng(0).exponential(100, 3_000)
    rows = [OrderRow("", arrival, None, None, {}, {}, ()) for arrival in arrivals]
    ended = arrivals + leads <= 500
    learned = _leads(rows, np.where(ended, arrivals + leads, np.inf), 500)
    assert np.quantile(leads[ended], 0.9) < 185
    assert np.nanquantile(learned, [0.5, 0.9]) == pytest.approx([69.3, 230.3], rel=0.1)
