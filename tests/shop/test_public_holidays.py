"""A shop that names its country closes on that country's holidays."""

from datetime import date, datetime

import pytest

from duecast.errors import DuecastError
from duecast.shop.clock import to_hours
from duecast.shop.file import load_shop, shop_text
from duecast.shop.shop import Shop

WEEK = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
SHOP = Shop(format=1, work_centers={}).changed(
    work_centers={"Saw": {"calendar": "days"}, "Oven": {}}, calendars={"days": WEEK}
)


def hours_on(shop, *day, center=0):
    midnight = to_hours(datetime(*day, tzinfo=shop.zone))
    return shop.timetables[center].worked(midnight, midnight + 24)


def test_public_holidays_close_a_calendar_in_every_year():
    shop = SHOP.changed(country="de")
    assert [hours_on(shop, *day) for day in [(2025, 4, 21), (2031, 4, 14), (2026, 4, 21)]] == [0, 0, 8]
    assert hours_on(SHOP, 2025, 4, 21) == 8


def test_a_region_adds_its_own_holidays():
    assert [hours_on(SHOP.changed(country="DE", region=r), 2025, 1, 6) for r in (None, "by")] == [8, 0]


def test_a_worked_holiday_is_open_and_so_is_its_day_in_lieu():
    shop = SHOP.changed(country="US", worked_holidays=["veterans day"])
    assert [hours_on(shop, *day) for day in [(2025, 11, 11), (2028, 11, 10), (2026, 7, 3)]] == [8, 8, 0]


def test_a_center_may_work_through_public_holidays():
    shop = SHOP.changed(country="DE", calendars={"days": {"public_holidays": False}})
    assert (hours_on(shop, 2025, 5, 1), hours_on(shop, 2025, 5, 1, center=1)) == (8, 24)


def test_holidays_are_known_as_far_as_they_are_listed():
    listed = SHOP.changed(calendars={"days": {"holidays": [date(2025, 12, 26), date(2025, 5, 1)]}})
    assert listed.holidays_known_until == date(2025, 12, 26)
    assert listed.changed(holidays_until=date(2026, 3, 31)).holidays_known_until == date(2026, 3, 31)
    assert listed.changed(country="DE").holidays_known_until is None
    assert listed.changed(work_centers={"Saw": {"calendar": None}}).holidays_known_until is None
    assert SHOP.holidays_known_until is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('country = "Germany"', "unknown country 'GERMANY'"),
        ('country = "DE"\nregion = "XX"', "unknown region 'XX': DE has .*BY"),
        ('region = "BY"', "need a `country`"),
        ('country = "US"\nworked_holidays = ["Colombus"]', "'Colombus', but US has .*Columbus Day"),
    ],
)
def test_a_wrong_place_or_holiday_is_named(tmp_path, keys, message):
    (tmp_path / "shop.toml").write_text(f"{keys}\n{shop_text(SHOP)}")
    with pytest.raises(DuecastError, match=f"shop.toml: .*{message}"):
        load_shop(tmp_path / "shop.toml")
