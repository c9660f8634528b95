from duecast.orders import events as ev
from duecast.quoting.promise import Promise
from duecast.quoting.risk import prospects
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_moment
from tests.stories import arrived, configured, event, quick_shop

SHOP = quick_shop(demand={"rate": 0.0}, release={"rule": "push"})
QUOTED = 10.0


def median_date(stoppage_made=None):
    """Of an order that works at M1 until hour 50, then at M2, and was quoted half as long again."""
    record = TrackRecord()
    record.apply(configured(SHOP))
    record.apply(arrived("A", QUOTED, ("M1", 40.0), ("M2", 2.0)))
    dates = {"promised": 80.0, "p50": 73.5, "p90": 73.5}
    record.by_order["A"] = Promise(order="A", quoted=QUOTED, medians={}, adjustment=(1.5,) * 7, **dates)
    if stoppage_made is not None:
        down = {"work_center": "M2", "machines": 0, "start": 12.0, "end": to_moment(48.0)}
        record.apply(event(ev.CapacityChanged, stoppage_made, **down))
    return round(prospects(record, QUOTED)["A"].p50, 1)


def test_a_stoppage_that_is_over_before_an_order_comes_does_not_make_it_sooner():
    assert median_date(stoppage_made=QUOTED + 1) == median_date() == 73.5


def test_a_stoppage_that_the_quote_knew_is_in_its_adjustment_already():
    assert median_date(stoppage_made=QUOTED - 1) == 55.5  # Six working hours at M2, stretched to 9.5.
