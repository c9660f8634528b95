"""The shop's time zone settles what an abbreviation in a date means."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from duecast.errors import DuecastError
from duecast.importing.parsing.dates import read_date


@pytest.mark.parametrize(
    ("text", "zone", "meant"),
    [
        ("2025-03-03 08:00 CST", "America/Chicago", "2025-03-03T08:00-06:00"),
        ("2025-03-03 08:00 CST", "Asia/Shanghai", "2025-03-03T08:00+08:00"),
        ("Thu Jul 3 08:00:00 BST 2025", "Europe/London", "2025-07-03T08:00+01:00"),
        ("2025-07-03 08:00 IST", "Asia/Kolkata", "2025-07-03T08:00+05:30"),
        ("2025-07-03 08:00 IST", "Europe/Dublin", "2025-07-03T08:00+01:00"),
        ("2025-07-03 08:00 AEST", "Australia/Sydney", "2025-07-03T08:00+10:00"),
        ("2025-03-03 8:00 PM PST", "Asia/Manila", "2025-03-03T20:00+08:00"),
        ("2025-03-03 08:00 PST", "UTC", "2025-03-03T08:00-08:00"),
        ("2025-11-02 01:30 CDT", "America/Chicago", "2025-11-02T01:30-05:00"),
        ("2025-11-02 01:30 CST", "America/Chicago", "2025-11-02T01:30-06:00"),
    ],
)
def test_an_abbreviation_means_what_it_does_in_the_shops_zone(text, zone, meant):
    assert read_date(text, None, ZoneInfo(zone)) == datetime.fromisoformat(meant)


def test_an_abbreviation_with_several_meanings_is_refused_in_another_zone():
    with pytest.raises(DuecastError, match="Europe/Rome, does not say what CST means"):
        read_date("2025-03-03 08:00 CST", None, ZoneInfo("Europe/Rome"))


def test_an_import_says_why_it_cannot_read_an_abbreviation(exports):
    with pytest.raises(DuecastError, match=r"line 2, column 'End'.*does not say what CST means"):
        exports.read("Order,Work center,End\nA,Saw,2025-03-03 08:00 CST", timezone="Europe/Rome")
