from datetime import date, datetime
from itertools import permutations

import pytest

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.shop.clock import to_hours
from duecast.shop.corrections import Correction, MachinesCorrection, check_corrections, corrected
from duecast.shop.settings import convert
from duecast.shop.shop import Shop
from tests.stories import event, fold

DAYS = {day: ["08:00-16:00"] for day in ("mon", "tue", "wed", "thu", "fri")}
SHOP = convert(
    {
        "format": 1,
        "timezone": "Europe/Berlin",
        "country": "DE",
        "calendars": {"days": DAYS | {"holidays": ["2025-12-24"]}},
        "crews": {"Machinists": {"size": 2}},
        "work_centers": {
            "Lathe": {"machines": 2, "calendar": "days", "crew": "Machinists", "actual_ratio": 1.2},
            "Mill": {"machines": 2, "calendar": "days", "crew": "Machinists"},
            "Oven": {},
            "Plating": {"machines": "unlimited"},
        },
    },
    Shop,
    "the test",
)


def correction(setting, **fields):
    return convert({"setting": setting} | fields, Correction, "the test")


def hours(shop, center, *day):
    start = to_hours(datetime(*day, tzinfo=shop.zone))
    return shop.timetables[shop.index[center]].worked(start, start + 24)


def test_new_shifts_are_one_centers_own_and_keep_its_holidays():
    long_days = dict.fromkeys(DAYS, ("06:00-22:00",))
    shop = corrected(SHOP, [correction("shifts", work_center="Lathe", shifts=long_days)])
    assert [hours(shop, center, 2025, 12, 23) for center in ("Lathe", "Mill")] == [16, 8]
    assert hours(shop, "Lathe", 2025, 12, 24) == hours(shop, "Lathe", 2025, 12, 25) == 0
    assert shop.work_centers["Lathe"].actual_ratio == 1.2


def test_a_closed_day_stops_all_but_outside_processes_and_an_own_holiday_can_be_worked():
    closing, working = (
        correction("day", day="2025-12-23", closed=True),
        correction("day", day="2025-12-24", closed=False),
    )
    shop = corrected(SHOP, [closing, working])
    assert [hours(shop, center, 2025, 12, 23) for center in shop.names] == [0, 0, 0, 24]
    assert [hours(shop, center, 2025, 12, 24) for center in shop.names] == [8, 8, 24, 24]


def test_a_worked_public_holiday_is_worked_each_year_in_the_corrected_country():
    corrections = [
        correction("holiday", holiday="labor day", closed=False),
        correction("country", country="us"),
    ]
    check_corrections(SHOP, corrections)
    shop = corrected(SHOP, corrections)
    assert hours(shop, "Mill", 2025, 9, 1) == hours(shop, "Mill", 2026, 9, 7) == 8
    assert (hours(shop, "Mill", 2025, 7, 4), hours(shop, "Mill", 2025, 10, 3)) == (0, 8)


def test_a_worked_holiday_that_a_later_country_lacks_stays_out_of_the_shop_file():
    worked = correction("holiday", holiday="German Unity Day", closed=False)
    assert corrected(SHOP, [worked]).worked_holidays == ("German Unity Day",)
    assert corrected(SHOP, [worked, correction("country", country="US")]).worked_holidays == ()


def test_a_crew_takes_its_centers_from_others_and_gives_up_the_rest():
    shop = corrected(SHOP, [correction("crew", crew="Millers", work_centers=["Mill", "Oven"], size=1)])
    assert [center.crew for center in shop.work_centers.values()] == [
        "Machinists",
        "Millers",
        "Millers",
        None,
    ]
    shop = corrected(SHOP, [correction("crew", crew="Machinists", work_centers=[], size=2)])
    assert not any(center.crew for center in shop.work_centers.values())


@pytest.mark.parametrize(
    ("setting", "fields", "fault"),
    [
        ("machines", {"work_center": "Lahte", "machines": 3}, "did you mean 'Lathe'"),
        ("machines", {"work_center": "Lathe", "machines": 0}, "machines"),
        ("shifts", {"work_center": "Lathe", "shifts": {"mon": ["8-16"]}}, "is not like '06:00-14:00'"),
        ("shifts", {"work_center": "Lathe", "shifts": {}}, "at least one shift"),
        ("shifts", {"work_center": "Lathe", "shifts": DAYS | {"holidays": ["2025-01-02"]}}, "weekdays only"),
        ("crew", {"crew": "A", "work_centers": ["Plating"], "size": 1}, "outside process"),
        ("crew", {"crew": "A", "work_centers": [], "size": 1, "shifts": {"late": 1}}, "is not like"),
        ("country", {"country": "DE", "region": "XX"}, "unknown region"),
        ("holiday", {"holiday": "Thanksgiving", "closed": False}, "DE has"),
        ("day", {"day": date(9999, 1, 1), "closed": True}, "outside the years"),
    ],
)
def test_a_wrong_correction_is_refused_with_its_cause(setting, fields, fault):
    with pytest.raises(DuecastError, match=fault):
        check_corrections(SHOP, [correction(setting, **fields)])


def lathes(at, count, **fields):
    return event(
        ev.ShopCorrected, at, corrections=(MachinesCorrection(work_center="Lathe", machines=count),), **fields
    )


def defined(at, source, mills=2):
    shop = SHOP.changed(work_centers={"Mill": {"machines": mills}})
    return event(ev.ShopConfigured, at, definition=shop, source=source)


@pytest.mark.parametrize(
    ("events", "machines"),
    [
        ([defined(0, "derived"), lathes(1, 5), lathes(2, 4), defined(3, "derived", mills=7)], (4, 7)),
        ([defined(0, "derived"), lathes(1, 5), lathes(2, 4), lathes(3, 4, taken_back=True)], (2, 2)),
        ([defined(0, "derived"), lathes(1, 5), defined(2, "user", mills=7)], (2, 7)),
        ([defined(0, "user"), lathes(1, 5)], (5, 2)),
    ],
    ids=["outlasts an estimate", "taken back", "ended by a shop file", "holds over a shop file"],
)
def test_the_latest_word_holds_in_whichever_order_it_comes(events, machines):
    for delivered in permutations(events):
        state = ShopState()
        state.load(fold(*delivered).save())
        assert tuple(state.shop.work_centers[name].machines for name in ("Lathe", "Mill")) == machines
