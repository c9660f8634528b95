"""Which days that stood still are expected again."""

import random
from datetime import date, timedelta

import pytest

from duecast.estimation.country import find_country
from duecast.estimation.holidays import recurring, single_shutdowns, stoppages
from duecast.shop.public_holidays import PublicHolidays


def working_days(first, count, closed=(), weekdays=5):
    days = [first + timedelta(n) for n in range(count)]
    return {day: 0 if day.weekday() >= weekdays or day in closed else 30 for day in days}


def test_a_day_that_was_worked_a_year_later_was_no_holiday():
    stopped, worked = stoppages(working_days(date(2024, 1, 2), 600, {date(2024, 3, 12)}))
    assert stopped == {date(2024, 3, 12)}
    assert recurring(stopped, worked, date(2025, 8, 23)) == set()


def test_the_fourth_thursday_is_learned_from_two_years():
    stopped, worked = stoppages(working_days(date(2022, 1, 3), 730, {date(2022, 11, 24), date(2023, 11, 23)}))
    assert min(recurring(stopped, worked, date(2024, 1, 3))) == date(2024, 11, 28)


def test_a_hole_in_the_export_is_no_holiday():
    hole = {date(2024, 3, 1) + timedelta(n) for n in range(30)}
    assert stoppages(working_days(date(2024, 1, 2), 200, hole))[0] == set()


def days(first, count):
    return {first + timedelta(n) for n in range(count)}


def test_an_idle_saturday_closes_no_later_day():
    stopped, worked = stoppages(working_days(date(2025, 1, 2), 200, {date(2025, 3, 15)}, weekdays=6))
    assert stopped == {date(2025, 3, 15)}
    assert recurring(stopped, worked, date(2025, 7, 21)) == set()


def test_a_shutdown_seen_once_is_named_but_not_expected():
    stopped, worked = stoppages(working_days(date(2024, 1, 2), 400, days(date(2024, 8, 5), 12)))
    assert recurring(stopped, worked, date(2025, 2, 5)) == set()
    assert single_shutdowns(stopped, worked) == [(date(2024, 8, 5), date(2024, 8, 16))]


def test_a_shutdown_seen_in_every_year_comes_again_in_the_same_weeks_until_it_is_dropped():
    closed = days(date(2023, 7, 31), 12) | days(date(2024, 8, 5), 12)
    stopped, worked = stoppages(working_days(date(2023, 1, 2), 800, closed))
    expected = recurring(stopped, worked, date(2025, 3, 12))
    assert {day for day in expected if day.year == 2025} == days(date(2025, 8, 4), 12)
    assert single_shutdowns(stopped, worked) == []
    assert recurring(*stoppages(working_days(date(2023, 1, 2), 1050, closed)), date(2025, 11, 17)) == set()


def test_christmas_to_new_year_recurs_by_date():
    stopped, worked = stoppages(working_days(date(2024, 9, 2), 200, days(date(2024, 12, 24), 9)))
    assert sorted(recurring(stopped, worked, date(2025, 3, 21)))[:9] == sorted(days(date(2025, 12, 24), 9))


def a_year_of(holidays, idle=()):
    return stoppages(
        working_days(date(2024, 1, 8), 400, {*holidays.closed(2024), *holidays.closed(2025), *idle})
    )


@pytest.mark.parametrize(
    ("place", "zone"),
    [
        (PublicHolidays("IT"), "UTC"),
        (PublicHolidays("DE", "BW"), "UTC"),
        (PublicHolidays("AT"), "Europe/Berlin"),
        (PublicHolidays("GB", "ENG"), "Europe/London"),
        (PublicHolidays("US", None, ("Columbus Day", "Veterans Day")), "UTC"),
    ],
)
def test_a_year_shows_the_country_despite_other_idle_days(place, zone):
    found = find_country(*a_year_of(place, [date(2024, 3, 12), date(2024, 9, 19)]), zone).holidays
    assert (found.country, found.closed(2026)) == (place.country, place.closed(2026))


@pytest.mark.parametrize("zone", ["UTC", "Europe/Rome"])
def test_idle_days_by_chance_show_no_country(zone):
    draw = random.Random(1)
    for _ in range(10):
        idle = draw.sample(sorted(days(date(2024, 1, 8), 400)), 8)
        assert find_country(*stoppages(working_days(date(2024, 1, 8), 400, idle)), zone) is None
