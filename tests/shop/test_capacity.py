from math import inf

import pytest

from duecast.errors import DuecastError
from duecast.shop.capacity_steps import crew_steps, machine_steps
from duecast.shop.file import load_shop, shop_text
from tests.simulation.shops import shop_of


def change(start, end, **fields):
    return {"start": f"2024-01-{start}:00:00", "end": f"2024-01-{end}:00:00"} | fields


def plant(*changes, **tables):
    centers = {"A": {"machines": 3, "calendar": "days", "crew": "Fitters"}, "Out": {"machines": "unlimited"}}
    return shop_of(centers, **{"crews": {"Fitters": {"size": 2}}, "changes": changes} | tables)


def test_overtime_opens_a_center_and_a_stoppage_closes_it_even_then():
    shop = plant(
        change("01T17", "01T21", work_center="A", open=True),
        change("01T19", "02T09", work_center="A", machines=0),
    )
    assert shop.timetables[0].worked(0, 24) == 10
    assert shop.timetables[0].finish(0, 11) == 34


def test_a_shutdown_closes_all_but_the_outside_processes():
    shop = plant(change("01T00", "09T00", open=False))
    assert [timetable.next_open(0) for timetable in shop.timetables] == [8 * 24 + 8, 0]


def test_of_changes_that_overlap_the_later_holds():
    shop = plant(
        change("01T00", "03T00", work_center="A", machines=1),
        change("02T00", "04T00", work_center="A", machines=2),
    )
    assert machine_steps(shop, "A") == [(-inf, 3), (0, 1), (24, 2), (72, 3)]


def test_a_crew_has_sizes_by_shift_and_comes_in_for_overtime():
    crews = {"Fitters": {"size": 2, "shifts": {"13:00-24:00": 1, "tue 13:00-24:00": 0}}}
    shop = plant(change("01T16", "01T19", work_center="A", open=True), crews=crews)
    steps = [step for step in crew_steps(shop, "Fitters", 0, 48) if 0 < step[0] < 48]
    assert steps == [(13, 1), (17, 2), (19, 1), (24, 2), (37, 0)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (change("02T00", "01T00", work_center="A", machines=0), "ends before it starts"),
        (change("01T00", "02T00", crew="Welders", size=1), "unknown crew 'Welders'"),
        (change("01T00", "02T00", work_center="Z", machines=1), "unknown work center 'Z'"),
        (change("01T00", "02T00", machines=0), "needs a `work_center` or a `crew`"),
        (change("01T00", "02T00", work_center="A"), "takes `machines` or `open`"),
        (change("01T00", "02T00", crew="Fitters", machines=1), "takes its `size`"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(fields, cause):
    with pytest.raises(DuecastError, match=cause):
        plant(fields)


def test_a_center_needs_a_crew_that_the_shop_has():
    with pytest.raises(DuecastError, match="work center 'A' names the unknown crew 'Fitters'"):
        plant(crews={})


def test_crews_and_changes_survive_the_shop_file(tmp_path):
    crews = {"Fitters": {"size": 2, "shifts": {"13:00-24:00": 1}}}
    shop = plant(change("01T16", "01T19", work_center="A", open=True), crews=crews, timezone="Europe/Rome")
    (tmp_path / "shop.toml").write_text(shop_text(shop))
    assert load_shop(tmp_path / "shop.toml") == shop
    assert shop.changes[0].span == (15, 18)
