"""Bookings that start and end at only a few times of day still show whole shifts."""

from datetime import datetime, timedelta

import pytest

from duecast.estimation import calibrate
from duecast.importing import read_export
from tests.estimation.histories import orders_of, without
from tests.support import ROOT


def bookings(hours_of_day, weekdays=5, weeks=12):
    rows = [["Order", "Operation", "Work center", "Planned hours", "Start", "End"]]
    for day in (datetime(2025, 1, 6) + timedelta(n) for n in range(7 * weeks) if n % 7 < weekdays):
        for start, end in hours_of_day:
            times = (f"{day + timedelta(hours=hour):%Y-%m-%d %H:%M}" for hour in (start, end))
            rows.append([f"J{len(rows)}", 10, "Grind", end - start, *times])
    return rows


def grind(shop):
    center = shop.work_centers["Grind"]
    return center, shop.calendars.get(center.calendar)


def test_four_bookings_a_day_show_two_shifts_and_a_ratio_of_one():
    center, week = grind(calibrate(read_export(ROOT / "tests/data/trouble/regular_bookings.csv").events))
    assert (week.mon, week.fri, week.sat, center.actual_ratio) == (("06:00-22:00",), ("06:00-22:00",), (), 1)


@pytest.mark.parametrize(
    ("hours_of_day", "shifts"),
    [
        ([(6, 14), (14, 22)], ["06:00-22:00"]),
        ([(6, 8), (8, 14)], ["06:00-14:00"]),
        ([(8, 12), (13, 17)], ["08:00-12:00", "13:00-17:00"]),
        ([(7.5, 11.5), (11.5, 15.5)], ["07:30-15:30"]),
        ([(hour, hour + 1) for hour in range(7, 15)], ["07:00-15:00"]),
        ([(hour, hour + 2) for hour in range(6, 22, 2)], ["06:00-22:00"]),
        ([(22, 26), (26, 30)], ["22:00-06:00"]),
        ([(6, 14), (14, 22), (22, 30)], ["00:00-24:00"]),
        ([(8, 9), (14, 15)], ["08:00-15:00"]),
        ([(9, 10), (10, 11)], ["09:00-17:00"]),
        ([(8, 16)], ["08:00-16:00"]),
    ],
)
@pytest.mark.parametrize("weeks", [4, 40])
def test_regular_bookings_show_the_working_day(hours_of_day, shifts, weeks):
    center, week = grind(calibrate(orders_of(bookings(hours_of_day, weeks=weeks))))
    assert (list(week.wed), week.sun, center.machines, center.actual_ratio) == (shifts, (), 1, 1)


def test_regular_ends_alone_show_the_working_day():
    rows = without(bookings([(6, 10), (10, 14), (14, 18), (18, 22)]), "Start")
    assert grind(calibrate(orders_of(rows)))[1].wed == ("06:00-22:00",)


def test_regular_bookings_round_the_clock_never_close():
    center, week = grind(calibrate(orders_of(bookings([(6, 14), (14, 22), (22, 30)], weekdays=7))))
    assert (week, center.actual_ratio) == (None, 1)
