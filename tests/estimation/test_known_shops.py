from datetime import date, timedelta

import pytest

from duecast.errors import DuecastError
from duecast.estimation import calibrate, examine
from duecast.estimation.annotated_file import annotated
from duecast.estimation.choices import with_choices
from duecast.estimation.fit import check_fit
from duecast.importing import read_export
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_moment
from duecast.shop.file import load_shop
from duecast.shop.paper import paper_shop
from duecast.simulation.capacity import utilisation
from examples.make_machine_shop import example_rows, order_book
from tests.estimation.histories import EXAMPLE, at, example_orders, known_shop, orders_of, rows_of, without
from tests.support import ROOT, reference

EXAMPLE_SHOP = load_shop(EXAMPLE.with_suffix(".toml"))


def machines(shop):
    return {name: center.machines for name, center in shop.work_centers.items()}


def weekly_hours(shop, name):
    return shop.timetables[shop.index[name]].worked(at(shop, 2025, 2, 3), at(shop, 2025, 2, 10))


def test_the_model_factory_is_found():
    shop = calibrate(derive_orders(read_export(ROOT / "tests/data/model_factory.csv.gz").events), "UTC")
    ones = dict.fromkeys(["Saw", "Drill", "Inspection", "Pack"], 1)
    assert machines(shop) == ones | {"Lathe": 3, "Mill": 3, "Grind": 2, "Heat treatment": "unlimited"}
    past = ["2024-05-01", "2024-10-03", "2024-12-24", "2024-12-25", "2024-12-26", "2024-12-31", "2025-01-01"]
    for name, center in shop.work_centers.items():
        calendar = shop.calendars[center.calendar]
        shift = ("06:00-22:00",) if name in ("Lathe", "Mill") else ("07:00-15:00",)
        assert (calendar.mon, calendar.wed, calendar.fri, calendar.sat) == (shift, shift, shift, ())
        assert [str(day) for day in calendar.holidays[:8]] == [*past, "2025-05-01"]
    assert (shop.country, shop.region, shop.holidays_known_until) == ("DE", None, None)
    saw = shop.timetables[shop.index["Saw"]]
    for day, hours in {(2025, 10, 3): 0, (2025, 12, 24): 0, (2026, 4, 6): 8}.items():  # It works at Easter.
        assert saw.worked(at(shop, *day), at(shop, *day) + 24) == hours
    demand = shop.demand  # The last twelve whole weeks had 536 orders in 472 open hours: more than usual.
    assert demand.long_run_rate < demand.rate == pytest.approx(536 / 472, rel=demand.rate_error)
    assert max(utilisation(shop).values()) < 0.97
    assert (shop.release.rule, shop.dispatch.rule, shop.new_work_centers) == ("push", "edd", "add")


@pytest.mark.parametrize("name", ["three_shifts", "sunday_week", "job_shop"])
def test_a_shop_is_found_again_from_an_export_without_machine_names(name):
    true = known_shop(name)
    since, until = at(true, 2024, 5, 6), at(true, 2024, 11, 20)  # The clocks change in between.
    orders = orders_of(without(rows_of(true, since, until), "Machine"), true.timezone)
    findings = examine(orders, true.timezone)
    found = findings.shop
    assert machines(found) == machines(true)
    assert (found.dispatch.rule, found.dispatch.allowance) == (true.dispatch.rule, true.dispatch.allowance)
    assert found.demand.rate == pytest.approx(true.demand.rate, rel=0.15)
    assert found.entry.hours == pytest.approx(true.entry.hours, rel=0.25, abs=0.1)
    for center, real in true.work_centers.items():
        ours, theirs = (shop.timetables[shop.index[center]] for shop in (found, true))
        assert ours.worked(since, until) == pytest.approx(theirs.worked(since, until)), center
        assert found.work_centers[center].actual_ratio == pytest.approx(real.actual_ratio, rel=0.1)
        assert found.work_centers[center].rework_chance == pytest.approx(real.rework_chance, abs=0.03)
    fit = check_fit(findings, orders)
    assert "within 20%" in fit.verdict
    # One history's shortest lead times are too much a matter of luck, so compare with the true shop's twin.
    for level, pair in check_fit(findings._replace(shop=true), orders).lead_time_days.items():
        assert fit.lead_time_days[level].twin == pytest.approx(pair.twin, rel=0.12), level
    assert all(pair.twin == pytest.approx(pair.real, abs=0.05) for pair in fit.utilisation.values())


@pytest.mark.parametrize(("rule", "found"), [("periodic", "continuous"), ("push", "push")])
def test_release_by_a_norm_is_told_from_push(rule, found):
    true = paper_shop().changed(release={"rule": rule, "norm": 5})
    release = calibrate(orders_of(rows_of(true, 200.0, 1400.0)), "UTC").release
    assert release.rule == found
    assert found == "push" or release.norm == pytest.approx(5, rel=0.15)


def test_the_rate_follows_a_shop_that_gets_busier():
    quiet, busy = (EXAMPLE_SHOP.changed(demand={"rate": rate}) for rate in (0.25, 0.55))
    since, change, until = (at(quiet, 2024, month, 1) for month in (1, 8, 12))
    later = [order._replace(order=f"{order.order}B") for order in order_book(busy, 2, change, until)]
    rows = rows_of(quiet, since, until, [*order_book(quiet, 1, since, change), *later])
    assert calibrate(orders_of(rows), "UTC").demand.rate == pytest.approx(0.55, rel=0.2)


def test_an_overload_is_not_projected_where_it_would_starve_large_orders():
    true = known_shop("job_shop").changed(demand={"rate": 0.26})
    findings = examine(orders_of(rows_of(true, 200.0, 2200.0)), "UTC")
    assert findings.shop.dispatch.rule == "spt" and "the rate is cut" in findings.notes[-1]
    assert max(utilisation(findings.shop).values()) == pytest.approx(0.97, abs=0.01)


def test_only_what_was_known_by_then_counts():
    since, cut, until = (
        at(EXAMPLE_SHOP, 2025, 1, 6),
        at(EXAMPLE_SHOP, 2025, 3, 12, 18),
        at(EXAMPLE_SHOP, 2025, 6, 1),
    )
    shop = EXAMPLE_SHOP.changed(work_centers={"Mill": {"calendar": "days", "machines": 2}})
    early, whole = (orders_of(rows_of(shop, since, end)) for end in (cut, until))
    assert calibrate(whole, "UTC", cut) == calibrate(early, "UTC", cut) != calibrate(whole, "UTC")


def test_holidays_that_many_countries_share_name_none_unless_the_zone_does():
    findings = examine(example_orders(), "UTC")
    assert findings.holidays_seen == [date(2025, 4, 18), date(2025, 4, 21), date(2025, 5, 1)]
    assert (findings.shop.country, findings.holidays_expected) == (None, [])
    assert findings.shop.holidays_known_until == to_moment(findings.as_of).date()
    in_berlin = examine(orders_of(list(example_rows()), "Europe/Berlin"), "Europe/Berlin")
    assert 'Good Friday, Labor Day.\ncountry = "DE"' in annotated(in_berlin)


def test_a_country_that_the_user_named_is_kept():
    findings = with_choices(examine(example_orders(), "UTC"), EXAMPLE_SHOP.changed(country="SE"))
    assert (findings.shop.country, findings.shop.holidays_known_until) == ("SE", None)
    assert not any("country" in note for note in findings.notes)


def test_events_give_the_shop_that_their_orders_do():
    assert calibrate(read_export(EXAMPLE).events, "utc") == calibrate(example_orders(), "UTC")
    with pytest.raises(DuecastError, match="orders or events"):
        calibrate(read_export(EXAMPLE))


def test_a_log_of_end_times_gives_shifts_and_enough_machines():
    shop = calibrate(orders_of(without(list(example_rows()), "Start", "Machine")), "UTC")
    assert (machines(shop)["Lathe"], machines(shop)["Saw"]) == (2, 1)
    assert (weekly_hours(shop, "Lathe"), weekly_hours(shop, "Mill")) == (40, 72)


@pytest.mark.parametrize("booked", [False, True])
def test_a_log_of_dates_gives_working_days_and_lead_times(booked):
    header, *rows = example_rows()
    dated = [[*row[:1], row[1][:10], *row[2:7], row[7][:10], row[8][:10], row[9]] for row in rows]
    rows = [header, *dated]
    if booked:  # Hours booked to a day, with no start or end.
        rows = [
            [*header, "Date", "Actual hours"],
            *([*row, row[8], row[8] and min(row[6] or 1, 8)] for row in dated),
        ]
        rows = without(rows, "Start", "End")
    findings = examine(orders := orders_of(rows), "UTC")
    assert machines(findings.shop)["Lathe"] == 2
    assert weekly_hours(findings.shop, "Lathe") == 5 * 8
    median = check_fit(findings, orders).lead_time_days["p50"]
    assert median.twin == pytest.approx(median.real, rel=0.35)


def test_reports_that_overlap_by_mistake_add_no_machine():
    header, *rows = without(list(example_rows()), "Machine")
    for row in [row for row in rows if row[4] == "Saw" and row[7]][::8]:
        row[7] = f"{to_moment(at(EXAMPLE_SHOP, *map(int, row[7][:10].split('-')), 15)):%Y-%m-%d %H:%M}"
    assert machines(calibrate(orders_of([header, *rows]), "UTC"))["Saw"] == 1


def test_time_lost_beside_a_queue_counts_as_load_not_as_a_move():
    header, *rows = example_rows()
    clock = EXAMPLE_SHOP.timetable("days")
    for row in [row for row in rows if row[4] == "Lathe" and row[8]]:
        start, end = (
            at(EXAMPLE_SHOP, *map(int, text.replace(" ", "-").replace(":", "-").split("-")))
            for text in row[7:9]
        )
        unreported_set_up = clock.finish(start, 0.3 * clock.worked(start, end))
        row[7] = f"{to_moment(unreported_set_up) + timedelta(seconds=30):%Y-%m-%d %H:%M}"
    findings = examine(orders := orders_of([header, *rows]), "UTC")
    lathe = findings.shop.work_centers["Lathe"]
    assert lathe.actual_ratio > 0.95  # The reports alone give 0.77, and the truth is 1.1.
    median = check_fit(findings, orders).lead_time_days["p50"]
    assert median.twin == pytest.approx(median.real, rel=0.25)


def test_on_the_real_log_delays_carry_the_waiting():
    orders = derive_orders(read_export(reference("production_log.csv")).events)
    findings = examine(orders, "UTC")
    shop, turning = findings.shop, "Machine 4 - Turning & Milling"
    calendar = shop.calendars[shop.work_centers["Quality Check 1"].calendar]
    assert (len(shop.names), machines(shop)[turning]) == (31, 1)
    assert calendar.sun and not calendar.sat and calendar.fri[-1][-5:] <= "14:00"
    assert weekly_hours(shop, turning) > 110
    median = check_fit(findings, orders).lead_time_days["p50"]
    assert median.twin == pytest.approx(median.real, rel=0.35)


def test_the_example_export_is_what_its_script_makes():
    assert EXAMPLE.read_text().splitlines() == [",".join(map(str, row)) for row in example_rows()]
