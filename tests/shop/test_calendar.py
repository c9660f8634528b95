from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.errors import DuecastError
from duecast.shop.calendar import Calendar, Timetable

SHIFTS = Calendar(mon=("06:00-14:00", "12:00-24:00"), sat=("22:00-06:00",), holidays=(date(2024, 4, 1),))


@given(st.floats(-9000, 30_000), st.floats(0.01, 500))
def test_work_ends_when_its_hours_have_been_worked(start, hours):
    timetable = Timetable(SHIFTS, "America/New_York")
    end = timetable.finish(start, hours)
    assert timetable.worked(start, end) == pytest.approx(hours, abs=1e-6)
    assert timetable.worked(start, end - 0.005) < hours


def test_overlapping_shifts_count_once():
    assert Timetable(SHIFTS, "UTC").worked(0, 24) == 18


@pytest.mark.parametrize("shift", ["6-14", "24:00-06:00", "06:00-25:00", "06:60-14:00"])
def test_a_shift_that_cannot_be_read_is_named(shift):
    with pytest.raises(DuecastError, match=shift):
        Calendar(mon=(shift,))


def test_working_hours_of_many_spans_are_those_of_each():
    times = Timetable(SHIFTS, "Europe/Rome")
    starts, ends = 480_000 + np.random.default_rng(0).uniform(0, 900, (2, 200))
    assert times.worked_each(starts, ends) == pytest.approx(list(map(times.worked, starts, ends)))
    closed = times.closed_within(480_000, 480_200)[1][0]
    assert times.worked_each(closed + 1, [closed + 2]).tolist() == [0.0]
