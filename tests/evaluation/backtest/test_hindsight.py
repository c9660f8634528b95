import pytest

from duecast.evaluation.backtest import replay
from duecast.orders import events as ev
from duecast.orders.hindsight import as_known
from duecast.shop.clock import to_moment
from tests.estimation.plants import START, change, event, plant

STEADY = {"actual_spread": 0.0, "move": {"hours": 0.0}}
SHOP = plant(
    work_centers={"Mill": STEADY, "Bench": STEADY},
    entry={"hours": 0.0},
    demand={"rate": 0.0},
    forecasting={"futures": 10, "forecasters": ["twin"]},
)


def arrival(order, hour, center, hours, needs=()):
    return event(
        ev.OrderArrived, order, START + hour, order=order, steps=(ev.Step(center, hours),), needs=needs
    )


def medians(*events):
    """Each order's median date, in hours from the first Monday's midnight."""
    played = replay(events, "UTC", to_moment(START), calibrator=lambda *_: SHOP)
    return {quote.order: round(quote.dates["duecast"][0] - START) for quote in played.quotes}


def test_a_unit_is_quoted_with_the_components_that_were_ordered_with_it():
    found = medians(arrival("unit", 7, "Bench", 1, ("part",)), arrival("part", 7, "Mill", 12))
    assert found == {"part": 24 + 11, "unit": 24 + 12}


def test_a_component_that_is_ordered_later_counts_only_from_then():
    events = arrival("unit", 7, "Bench", 1, ("part",)), arrival("part", 9, "Mill", 12)
    assert medians(*events)["unit"] == 8
    assert [(e.order, e.needs, e.time.hour) for e in as_known(events)] == [
        ("unit", (), 7),
        ("part", (), 9),
        ("unit", ("part",), 9),
    ]


def test_a_stoppage_counts_only_once_it_is_on_record():
    down = change(8, 24, work_center="Mill", machines=0)
    found = medians(arrival("before", 7, "Mill", 2), down, arrival("after", 9, "Mill", 2))
    assert found == {"before": 9, "after": 24 + 10}


@pytest.mark.parametrize("weeks_earlier", [0, 520])
def test_the_shop_is_estimated_anew_after_the_warm_up(weeks_earlier):
    shift = -168 * weeks_earlier
    slower = SHOP.changed(work_centers={"Mill": STEADY | {"actual_ratio": 3.0}})
    events = [arrival("earlier", shift - 100, "Bench", 1), arrival("later", shift + 168 + 7, "Mill", 1)]

    def calibrator(orders, timezone, now):
        return slower if now > START + shift else SHOP

    (quote,) = replay(events, "UTC", to_moment(START + shift), calibrator=calibrator).quotes
    assert quote.dates["duecast"][0] - quote.at == pytest.approx(3, abs=0.1)
