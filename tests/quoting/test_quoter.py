import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.errors import DuecastError
from duecast.quoting.quoter import Quoter
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.jobs import Job, Step
from duecast.shop.negotiation import decide
from duecast.shop.snapshot import Snapshot
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.compiled.futures import play_futures
from tests.forecasting.orders import PAPER, SMALL, busy, empty, linear, paper, quote_next, small_shop, waiting
from tests.simulation.shops import routing

ORDER = Job("new", routing((0, 1), (2.0, 3.0), SMALL))
PAPER_ORDER = Job("new", routing((0, 1), (2.0, 3.0), PAPER))


def ask(snapshot, request=None, quoter=None, **options):
    request = request or (PAPER_ORDER if "M1" in snapshot.shop.index else ORDER)
    return (quoter or Quoter(snapshot.shop)).forecast(snapshot, request, track=False, **options)


def test_where_nothing_is_uncertain_the_quote_is_exact():
    forecast = ask(Snapshot.of(small_shop(), 0.0, [waiting("ahead", 1, 10.0, due=20.0)]), explain=True)
    assert forecast.mean == forecast.p50 == forecast.p90 == forecast.earliest == 13.0
    assert (forecast.reason.step_waits, forecast.reason.bottleneck) == ((0.0, 8.0), "Mill")


def test_lands_rule_is_the_load_over_the_norm_plus_a_time_per_step():
    shop = paper("land")
    assert ask(empty(shop)).mean == 2 * 4
    assert (
        ask(
            Snapshot.of(shop, 0.0, [waiting("a", 1, 11.0, names=PAPER), waiting("b", 4, 30.0, names=PAPER)])
        ).mean
        == (11 - 8) + 2 * 4
    )


def test_a_rush_order_names_the_orders_that_it_makes_late():
    rows = [
        waiting("tight", 0, 4.0, due=5.0),
        waiting("easy", 0, 4.0, due=50.0),
        waiting("lost", 1, 9.0, due=2.0),
    ]
    snapshot = Snapshot.of(small_shop(), 0.0, rows)
    (hit,) = ask(snapshot, Job("rush", routing((0,), (3.0,), SMALL), 3.0), explain=True).endangered
    assert (hit.order, hit.chance_before, hit.chance_after) == ("tight", 0.999, 0.0)
    assert not ask(snapshot, Job("calm", routing((0,), (3.0,), SMALL), 90.0), explain=True).endangered


def test_among_a_thousand_orders_those_named_are_not_just_unlucky():
    centers = {f"M{n}": {} for n in range(1, 51)}
    shop = paper().changed(work_centers=centers, demand={"rate": 1.54 * 50 / 6})
    twin = CompiledEngine(shop.changed(demand={"rate": 2 * shop.demand.rate}), 1, pauses=False)
    twin.advance(110)
    snapshot = replace(twin.snapshot(), shop=shop)
    medians = np.median(play_futures(snapshot, None, futures=9, seed=0, horizon=150).others, axis=0)
    snapshot = replace(snapshot, promised=medians + 3)
    assert len(snapshot.orders) > 1_000

    def on_time(request):
        played = play_futures(snapshot, request, futures=50, seed=99, open_orders=True, horizon=160)
        return played.others <= snapshot.promised

    before, falls = on_time(None).mean(axis=0), []
    for center, hours in enumerate([60.0, 0.5, 0.5, 0.5, 0.5, 0.5]):
        rush = Job("new", routing((center,), (hours,), PAPER), 0.0)
        fall = before - on_time(rush).mean(axis=0)
        falls += [
            fall[snapshot.orders.index(hit.order)] for hit in ask(snapshot, rush, explain=True).endangered
        ]
    assert min(falls) > 0.2


def test_a_quote_that_would_take_too_long_plays_fewer_futures_and_says_so():
    backlog = [waiting(f"O{n}", 0, 1.0, due=n) for n in range(10_000)]
    shop = small_shop().changed(forecasting={"futures": 200})
    forecast = ask(Snapshot.of(shop, 0.0, backlog), Job("last", routing((0,), (1.0,), SMALL), 20_000.0))
    assert forecast.p90 == pytest.approx(10_001)
    assert "futures" not in forecast.note, "they were all the same, so the first few were enough"
    shop = shop.changed(work_centers={"Saw": {"ratio_error": 0.3}})
    forecast = ask(Snapshot.of(shop, 0.0, backlog), Job("last", routing((0,), (1.0,), SMALL), 20_000.0))
    assert "the twin played 43 of 200 futures" in forecast.note


def test_an_order_that_the_twin_never_finishes_is_promised_no_date():
    with pytest.raises(DuecastError, match="still open after 1,095 days"):
        ask(empty(small_shop()), Job("huge", routing((0, 1, 0), (10_000.0,) * 3, SMALL)), explain=True)


def test_the_reason_adds_up_to_the_mean_and_comes_from_the_twin_whoever_quotes():
    forecast = ask(busy(paper()), explain=True)
    waits = forecast.reason.pool_wait + sum(forecast.reason.step_waits)
    assert waits + 5.0 == pytest.approx(forecast.mean - forecast.as_of)
    assert ask(busy(paper("land")), explain=True).reason.bottleneck in ("M1", "M2")


def test_an_enquiry_changes_nothing_and_its_name_does_not_matter():
    shop = paper("land", "twin", rule="service_level")
    twin, quoter = CompiledEngine(shop, 1), Quoter(shop)
    quote_next(twin, quoter, 80)
    snapshot, before = twin.snapshot(), quoter.save()
    request = PAPER_ORDER._replace(requested=snapshot.now + 6)
    first = ask(snapshot, request, quoter, explain=True)
    assert first == ask(snapshot, request._replace(order="other"), quoter, explain=True)
    assert quoter.save() == before


def test_a_restored_quoter_gives_the_same_later_forecasts():
    shop = paper("land", "linear", "twin", rule="service_level", alpha=0.2)
    (twin, copy), quoter, restored = (CompiledEngine(shop, 2) for _ in range(2)), Quoter(shop), Quoter(shop)
    for played, by in ((twin, quoter), (copy, Quoter(shop))):
        by.adopt(linear(shop, 8.0, 0.3))
        quote_next(played, by, 110)
    restored.load(quoter.save())
    later = quote_next(twin, quoter, 60)
    assert later == quote_next(copy, restored, 60)
    assert "linear" in later[-1].losses


@pytest.mark.parametrize("saved", [b"", b"not a quoter", Quoter(small_shop()).save()[:-9]], ids=len)
def test_a_damaged_state_is_refused(saved):
    with pytest.raises(DuecastError, match="damaged"):
        Quoter(small_shop()).load(saved)


def test_news_of_unknown_orders_is_harmless():
    quoter = Quoter(small_shop())
    before = quoter.save()
    quoter.agreed("x", 5.0), quoter.completed("x", 9.0), quoter.withdrawn("x")
    assert quoter.save() == before


def test_a_fallback_says_why():
    forecast = ask(empty(paper("mlp", "twin")), twin=False, explain=True)
    assert (forecast.forecaster, forecast.reason) == ("land", None)
    assert "compiling" in forecast.note
    assert "mlp has no trained model" in ask(empty(paper("mlp"))).note


def test_a_model_follows_its_work_centers_by_name_and_drops_out_when_one_is_added():
    shop = small_shop("linear")
    model = linear(shop, 1.0)
    model.layers[0][0][3] = 2.0  # The shop load of the Mill.
    quoter = Quoter(shop)
    quoter.adopt(model)
    swapped = type(shop)(
        format=1, work_centers=dict(reversed(shop.work_centers.items())), forecasting=shop.forecasting
    )
    for same in (shop, swapped):
        assert ask(Snapshot.of(same, 0.0, [waiting("a", 1, 10.0)]), quoter=quoter).mean == 5 + 1 + 20
    forecast = ask(empty(shop.changed(work_centers={"Drill": {}})), quoter=quoter)
    assert forecast.forecaster == "land" and "does not fit" in forecast.note


@pytest.mark.parametrize("steps", [(), (Step("Lathe", 1.0),), (Step("Saw", -1.0),), (Step("Saw", nan),)])
def test_an_impossible_order_is_refused(steps):
    with pytest.raises(DuecastError, match="'bad'"):
        ask(empty(small_shop("land")), Job("bad", steps))


@given(st.floats(0, 400), st.floats(0.01, 30), st.sampled_from(["land", "twin"]), st.floats(0.05, 0.995))
def test_dates_rise_and_fall_in_working_time_after_the_orders_own_work(start, hours, forecaster, level):
    week = {day: ["06:00-14:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
    shop = small_shop(
        forecaster,
        timezone="Europe/Rome",
        calendars={"day": week | {"holidays": [date(2025, 4, 21), date(2025, 4, 25)]}},
        work_centers={"Saw": {"move": {"hours": 5.0, "spread": 1.0}}, "Mill": {"calendar": "day"}},
        entry={"hours": 20.0, "spread": 1.0},
    )
    now = to_hours(datetime(2025, 4, 14, tzinfo=ZoneInfo("Europe/Rome"))) + start
    forecast = ask(
        empty(shop, now), Job("new", routing((0, 1), (2.0, hours), SMALL)), explain=True, service_level=level
    )
    dates, chances = np.array(forecast.chances).T
    assert (np.diff(dates) > 0).all() and (np.diff(chances) >= 0).all() and forecast.p50 <= forecast.p90
    for at in (*dates, forecast.p50, forecast.p90, forecast.mean, forecast.earliest):
        local = to_moment(at, shop.zone)
        assert at >= shop.timetables[1].finish(now + 2.0, hours) - 1e-6
        assert local.weekday() < 5 and local.date() not in shop.calendars["day"].holidays
        assert 6 <= local.hour + local.minute / 60 <= 14


@given(st.floats(-5, 70), st.floats(0.05, 0.995), st.sampled_from(["requested", "promised"]), st.booleans())
def test_a_date_is_accepted_exactly_when_its_chance_reaches_the_level(allowance, level, priority, explain):
    snapshot = busy(paper(rule="service_level", priority=priority))
    requested = snapshot.now + allowance
    forecast = ask(snapshot, PAPER_ORDER._replace(requested=requested), service_level=level, explain=explain)
    accepted = decide(snapshot.shop.negotiation, forecast, requested).verdict == "accept"
    assert accepted == (forecast.requested_chance >= level)


def test_a_later_promise_holds_at_the_lower_priority_that_it_brings():
    chances = {}
    for priority in ("requested", "promised"):
        snapshot = busy(paper(futures=600, rule="service_level", priority=priority), orders=900)
        rush = Job("rush", routing((0, 1, 2, 3, 4, 5), (2.0,) * 6, PAPER), snapshot.now + 5)
        earliest = ask(snapshot, rush).earliest
        played = play_futures(snapshot, rush, futures=1_500, seed=99, priority=earliest)
        chances[priority] = np.mean(played.completion <= earliest)
    assert chances["promised"] == pytest.approx(0.9, abs=0.06)
    assert chances["requested"] < chances["promised"] - 0.03


def test_quoting_without_the_twin_loads_no_heavy_library():
    script = """
import sys
from duecast.quoting.offline import quoters
from duecast.shop.paper import paper_shop
from duecast.shop.snapshot import Snapshot
from duecast.shop.jobs import Job, Step
shop = paper_shop()
quoters(shop, "land")(0).forecast(Snapshot.of(shop, 0.0, []), Job("a", (Step("M1", 1.0),)), track=True)
print({"numba", "scipy", "sklearn", "tensorflow"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_lot_that_moves_on_early_is_quoted_sooner_than_its_steps_add_up_to():
    shop = small_shop(work_centers={"Mill": {"after": {"Saw": {"overlap_chance": 1.0, "overlap": 0.5}}}})
    assert ask(empty(shop), Job("lot", routing((0, 1), (10.0, 8.0), SMALL))).p50 == pytest.approx(14)
