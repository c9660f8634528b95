from datetime import date

import pytest

from duecast.estimation import calibrate, examine
from duecast.estimation.annotated_file import annotated
from duecast.estimation.choices import with_choices
from duecast.estimation.recorded import recorded_changes
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.shop.file import load_shop
from tests.estimation.plants import START, WEEK, change, event, machinists, plant, played

DAY = 24.0


def history(changes, **settings):
    return played(plant(**settings).with_changes(recorded_changes(changes)))


def hours_at(shop, center):
    return shop.calendars[shop.work_centers[center].calendar]


def test_overtime_on_record_is_no_shift():
    changes = [change(n * WEEK + 5 * DAY + 7, 8, work_center="Lathe", open=True) for n in range(20)]
    events = history(changes, demand={"rate": 0.8})
    assert hours_at(calibrate(events), "Lathe").sat
    shop = calibrate([*events, *changes])
    assert not hours_at(shop, "Lathe").sat and not shop.changes
    assert shop.work_centers["Lathe"].actual_ratio == pytest.approx(1, abs=0.06)


def test_a_shutdown_on_record_is_no_holiday_and_no_delay():
    changes = [change(8 * WEEK, 2 * WEEK, open=False)]
    events = history(changes)
    closed = {date(2024, 4, day) for day in range(1, 15)}
    assert len(closed & set(hours_at(calibrate(events), "Lathe").holidays)) == 10
    shop = calibrate([*events, *changes])
    assert not closed & set(hours_at(shop, "Lathe").holidays)
    assert shop.work_centers["Lathe"].move.hours == pytest.approx(0.5, abs=0.2)


def test_downtime_on_record_costs_no_machine_and_no_speed():
    changes = [change(0, 16 * WEEK, work_center="Lathe", machines=2)]
    changes += [change(n * WEEK + 4 * DAY + 11, 4, work_center="Mill", machines=0) for n in range(1, 20)]
    shop = calibrate([*history(changes), *changes])
    assert hours_at(shop, "Mill").fri == ("07:00-15:00",)
    for center in (shop.work_centers["Lathe"], shop.work_centers["Mill"]):
        assert center.machines == 3
        assert center.actual_ratio == pytest.approx(1, abs=0.06)
        assert center.move.hours == pytest.approx(0.5, abs=0.2)


def test_a_change_counts_from_when_it_is_made_until_it_is_taken_back():
    made = change(WEEK, DAY, open=False)
    events = [made, made, event(ev.CapacityRetracted, "back", START + 3 * WEEK, replaces=made.id)]
    assert [len(recorded_changes(events, START + weeks * WEEK)) for weeks in (0, 2, 4)] == [0, 1, 0]


def test_a_shop_that_is_estimated_anew_keeps_its_changes_and_the_names_of_its_crews(tmp_path):
    away = [
        change(WEEK, 12 * WEEK, crew="Machinists", size=3),
        change(30 * WEEK, DAY, crew="Fitters", size=1),
    ]
    current = plant(**machinists(4)).changed(crews={"Fitters": {"size": 2}}, work_centers={"Laser": {}})
    current = current.with_changes(
        recorded_changes([*away, change(30 * WEEK, DAY, work_center="Laser", machines=0)])
    )
    findings = with_choices(examine(derive_orders(played(current)), "UTC", current=current), current)
    assert (findings.shop.crews, findings.shop.changes) == (current.crews, current.changes)
    assert findings.shop.work_centers["Mill"].move.hours == pytest.approx(0.5, abs=0.2)
    (file := tmp_path / "shop.toml").write_text(annotated(findings))
    assert load_shop(file) == findings.shop
