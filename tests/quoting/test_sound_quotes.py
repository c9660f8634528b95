"""A quote makes sense: on small shops whose answer is known, on random ones, and on the model factory."""

import random
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from duecast import calibrate, derive_orders, quote_order, read_export
from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.event_quoter import EventQuoter
from duecast.quoting.quote import write_quote
from duecast.quoting.risk import prospects
from duecast.quoting.track_record import TrackRecord
from duecast.shop.clock import to_hours, to_moment
from tests.forecasting.orders import linear
from tests.simulation.shops import crowded_book, shop_of, shops
from tests.stories import arrived, configured, event, finished
from tests.support import ROOT

DAY = 24.0
WEEKDAYS = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}


class Office:
    """Asks a shop for dates as the services would, and keeps the track record beside it."""

    def __init__(self, *events):
        self.quoter, self.record = EventQuoter(), TrackRecord()
        self.tell(*events)

    def tell(self, *events):
        for one in events:
            self.quoter.handle(one, forecast=False)
            self.record.apply(one)

    def ask(self, steps, requested=None, at=None, order=None, **fields):
        state = self.quoter.state
        fields |= {"id": ev.new_id(), "steps": steps} | (
            {} if requested is None else {"requested": requested}
        )
        at = (state.clock or 0.0) if at is None else at
        if order:
            asking = event(ev.OfferRequested, at, order=order, expires=10**6, **fields)
        else:
            asking = event(ev.EnquiryMade, at, **fields)
        forecast = self.quoter.handle(asking).forecast
        shop = state.shop
        quote = write_quote(
            asking, forecast, shop.negotiation, shop.timezone, position=0, open_orders=0, loads={}
        )
        self.record.apply(asking)
        self.record.record(quote)
        return quote


def order(name, steps, due, at=0.0, **fields):
    return arrived(name, at, *steps, requested=due, quote=False, **fields)


def check_dates(office, steps, dates):
    quotes = [office.ask(steps, date) for date in sorted(dates)]
    accepted = [quote.decision != "propose_later" for quote in quotes]
    assert accepted == sorted(accepted)
    for quote in [*quotes, office.ask(steps)]:
        level, curve = quote.service_level, {point.date: point.probability for point in quote.chances}
        assert quote.promised_probability >= level
        assert curve[quote.promised] == quote.promised_probability
        assert list(curve.values()) == sorted(curve.values())
        if quote.requested:
            assert (quote.on_time_probability >= level) == (quote.decision != "propose_later")
        if quote.decision != "accept":
            assert office.ask(steps, to_hours(quote.promised)).decision != "propose_later"
    return quotes


@settings(max_examples=25)
@given(shops(), st.integers(0, 10**6))
def test_every_date_after_an_accepted_one_is_accepted_and_so_is_a_proposed_one(shop, seed):
    rng = random.Random(seed)
    shop = shop.changed(
        negotiation={"rule": "service_level"},
        forecasting={"futures": 30, "forecasters": ["twin"]},
        demand={"rate": shop.demand.rate / 20},
    )
    book = crowded_book(shop, rng, 15)
    events = [
        ev.OrderArrived(
            v=1, id=job.order, shop="s", time=to_moment(0), order=job.order, steps=job.steps, quote=False,
            requested=to_moment(rng.uniform(0, 150)),
        )
        for job in book[1:]
    ]  # fmt: skip
    steps = [(step.work_center, step.hours) for step in book[0].steps]
    check_dates(Office(configured(shop), *events), steps, [rng.uniform(0, 200) for _ in range(6)])


def test_on_the_model_factory_a_small_order_is_accepted_for_any_later_date():
    events = read_export(ROOT / "tests/data/model_factory.csv.gz", timezone="UTC").events
    shop = calibrate(derive_orders(events), "UTC").changed(forecasting={"futures": 40})
    recent = {one.order for one in events[-2_500:]}
    office = Office(configured(shop), *(one for one in events if one.order in recent))
    now = office.quoter.state.clock
    quotes = check_dates(
        office, [("Saw", 1), ("Lathe", 2)], [now + days * DAY for days in (1, 8, 20, 60, 150)]
    )
    assert [quote.decision for quote in quotes[-3:]] == ["accept"] * 3


def test_work_to_is_the_latest_date_that_suffices_and_the_cost_is_told_for_it():
    office = Office(configured(shop_of("A")), order("Big", [("A", 40)], 41), order("Soon", [("A", 2)], 5))
    assert office.ask([("A", 3)], 10).work_to is None
    quote = office.ask([("A", 3)], 42)
    assert (quote.decision, quote.p90) == ("accept", to_moment(45))
    assert quote.work_to == to_moment(41) - timedelta(minutes=1)
    assert quote.on_time_probability > 0.99
    assert quote.reason.steps[0].wait_hours == 2
    assert office.ask([("A", 3)], 45).work_to is None


def test_an_offer_keeps_its_priority_and_names_the_order_that_it_passes():
    office = Office(configured(shop_of("A")), order("Big", [("A", 40)], 41))
    offer = office.ask([("A", 3)], 42, order="Q")
    assert [hit.order for hit in offer.endangered] == ["Big"]
    assert office.quoter.state.open["Q"].work_to == pytest.approx(to_hours(offer.work_to))


def test_an_offer_that_gets_no_date_holds_no_load():
    office = Office(configured(shop_of({"A": {"calendar": "days"}})))
    with pytest.raises(DuecastError, match="no date can be promised"):
        office.ask([("A", 9_000)], order="Q")
    assert not office.quoter.state.open


@pytest.mark.parametrize(
    ("forecasters", "twin"), [(["linear"], True), (["linear"], False), (["land"], False)]
)
def test_no_forecaster_promises_what_the_known_work_rules_out(forecasters, twin):
    shop = shop_of("A", forecasting={"forecasters": forecasters})
    office = Office(configured(shop), *(order(f"O{i}", [("A", 4)], 100) for i in range(19)))
    office.quoter.quoter.adopt(linear(shop, 1.0))
    asking = event(ev.EnquiryMade, 0, steps=[("A", 4)], requested=500)
    assert office.quoter.handle(asking, twin=twin).forecast.p50 >= 80


def test_a_backlog_counts_whatever_the_outcomes_have_taught():
    events = read_export(ROOT / "tests/data/trouble/backlog.csv", timezone="UTC").events
    shop = calibrate(derive_orders(events), "UTC")
    taught = [
        replace(one, quote=True, futures=10) if isinstance(one, ev.OrderArrived) else one for one in events
    ]
    quote = quote_order(shop, taught, [("Grind", 4)], requested=to_moment(457 * DAY))
    assert f"{quote.p50:%Y-%m-%d}" >= "2025-03-14"


def test_the_chance_stands_still_while_the_shop_is_closed():
    closed = [f"2024-01-{day:02}" for day in range(4, 16)]
    shop = shop_of(
        {"A": {"calendar": "week", "actual_spread": 0.5}}, calendars={"week": WEEKDAYS | {"holidays": closed}}
    )
    quote = Office(configured(shop)).ask([("A", 22)])
    dates, chances = np.array([(to_hours(point.date), point.probability) for point in quote.chances]).T
    before, after = np.interp([3 * DAY, 15 * DAY], dates, chances)
    assert 0.3 < before == after < 0.9


def test_old_data_is_played_forward_and_says_its_age():
    imported = [order(f"O{i}", [("A", 10)], 120, id=f"mes-{i}") for i in range(10)]
    office = Office(configured(shop_of("A")), *imported)
    quote = office.ask([("A", 1)], 500, at=96)
    assert (quote.as_of, quote.p50) == (to_moment(96), to_moment(101))
    assert (quote.basis.data_age_hours, "4 days old" in quote.basis.note) == (96, True)
    assert min(one.chance for one in prospects(office.record, 96).values()) > 0.99
    office.tell(order("New", [("A", 1)], 400, at=96))  # An order that is typed in tells nothing of the floor.
    assert office.ask([("A", 1)], 500, at=96).p50 == to_moment(102)


def test_an_export_from_years_ago_still_gives_a_date():
    office = Office(configured(shop_of("A")), order("O", [("A", 10)], 120, id="mes-1"))
    quote = office.ask([("A", 1)], at=2_000 * DAY)
    assert quote.p50 == to_moment(2_000 * DAY + 1) and "2000 days old" in quote.basis.note


def test_a_short_silence_is_taken_at_its_word():
    office = Office(configured(shop_of("A")), order("O", [("A", 10)], 120))
    assert office.ask([("A", 1)], 500, at=3).p50 == to_moment(14)


def test_a_date_that_was_just_proposed_still_holds_a_minute_later():
    office = Office(configured(shop_of("A")), order("O", [("A", 10)], -5))
    proposed = to_hours(office.ask([("A", 1)], 2, at=1).promised)
    assert office.ask([("A", 1)], proposed, at=1.02).decision == "accept"
    assert office.ask([("A", 1)], proposed, at=2).decision == "propose_later"


def test_a_doubted_time_is_named_in_each_quote():
    office = Office(configured(shop_of("A")), *(order(f"O{i}", [("A", 1)], 50) for i in range(3)))
    office.tell(finished("O1", 365 * DAY, "A"))
    quote = office.ask([("A", 1)])
    assert quote.as_of == to_moment(0) and "order O1 has a time on 2024-12-31" in quote.basis.note


def test_the_list_of_orders_gives_an_order_the_chance_that_its_quote_did():
    """The shop takes twice as long as its twin, and the quotes have learned that."""
    shop = shop_of(
        {"A": {"machines": "unlimited", "actual_spread": 0.2}, "B": {}}, forecasting={"futures": 200}
    )
    office, rng = Office(configured(shop)), random.Random(1)
    for i in range(80):
        office.quoter.handle(came := arrived(f"O{i}", 30.0 * i, ("A", 10), futures=20))
        office.record.apply(came)
        office.tell(finished(f"O{i}", 30.0 * i + 20 * rng.lognormvariate(0, 0.2), "A"))
    now = office.quoter.state.clock
    offer = office.ask([("A", 10)], now + 21, order="Q")
    assert 0.4 < offer.on_time_probability < 0.8
    assert prospects(office.record, now)["Q"].chance == pytest.approx(offer.on_time_probability, abs=1e-4)
    office.tell(order("Elsewhere", [("B", 1)], now + 50, at=now))
    assert prospects(office.record, now)["Q"].chance == pytest.approx(offer.on_time_probability, abs=0.07)
