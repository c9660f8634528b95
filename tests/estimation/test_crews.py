from functools import cache

import pytest
from msgspec.structs import replace

from duecast.estimation import calibrate, examine
from duecast.estimation.annotated_file import annotated
from duecast.importing import read_export
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.shop.capacity import Crew
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.file import load_shop
from tests.estimation.plants import machinists, plant, played, week
from tests.support import ROOT

DATA = ROOT / "tests" / "data"


@cache
def three_machinists():
    return played(plant(**machinists(3)))


def crews(shop):
    """Each crew's size, by its work centers."""
    centers = shop.work_centers.items()
    return {
        tuple(name for name, center in centers if center.crew == key): crew.size
        for key, crew in shop.crews.items()
    }


def rebooked(events, **fields):
    """The events with these fields of each report worked out anew from it."""
    return [
        replace(e, **{name: new(e) for name, new in fields.items()})
        if isinstance(e, ev.OperationEvent)
        else e
        for e in events
    ]


def test_the_model_plant_has_two_crews_and_suppliers_who_are_late():
    shop = calibrate(read_export(DATA / "model_plant.csv.gz").events)
    assert crews(shop) == {("Lathe", "Mill"): 5, ("Drill", "Grind"): 2}
    assert not any(crew.shifts for crew in shop.crews.values())
    machines = {name: center.machines for name, center in shop.work_centers.items() if center.crew}
    assert machines == {"Lathe": 4, "Mill": 4, "Drill": 2, "Grind": 2}
    assert {center.attended for center in shop.work_centers.values()} == {1}
    # Three standard errors, for the 280 dates of half a year.
    assert shop.material.late_chance == pytest.approx(0.25, abs=0.078)
    assert shop.material.late.hours == pytest.approx(3 * 168 / 5, rel=0.2)


def test_the_model_factory_has_no_crew_and_no_late_supplier():
    shop = calibrate(read_export(DATA / "model_factory.csv.gz").events)
    assert (shop.crews, shop.material.late_chance) == ({}, 0)


def test_a_wait_for_a_person_is_no_delay_and_no_slow_machine():
    shop = calibrate(three_machinists())
    assert crews(shop) == {("Lathe", "Mill"): 3}
    assert shop.entry.hours == pytest.approx(1, abs=0.3)
    assert (shop.release.rule, shop.dispatch.rule) == ("push", "edd")
    for center in (shop.work_centers["Lathe"], shop.work_centers["Mill"]):
        assert (center.machines, center.attended) == (3, 1)
        assert center.move.hours == pytest.approx(0.5, abs=0.2)
        assert center.actual_ratio == pytest.approx(1, abs=0.06)


def test_machines_that_no_report_names_are_counted_though_people_seldom_run_them_all():
    shop = calibrate(rebooked(three_machinists(), machine=lambda _: None))
    assert [shop.work_centers[name].machines for name in ("Lathe", "Mill")] == [3, 3]


@pytest.mark.parametrize(
    "settings",
    [machinists(6), machinists(5) | {"demand": {"rate": 0.1}}],
    ids=["one for each machine", "little work"],
)
def test_people_who_never_limit_the_machines_are_no_crew(settings):
    assert calibrate(played(plant(**settings))).crews == {}


@pytest.mark.parametrize("operator", [None, "FOREMAN"])
def test_there_is_no_crew_unless_reports_say_who_did_the_work(operator):
    assert calibrate(rebooked(three_machinists(), operator=lambda _: operator)).crews == {}


def test_a_person_who_helped_out_for_a_week_joins_no_centers():
    def operator(report):
        helps = report.work_center == "Bench" and report.time.isocalendar().week == 12
        return "Machinists 0-1" if helps else report.operator

    assert crews(calibrate(rebooked(three_machinists(), operator=operator))) == {("Lathe", "Mill"): 3}


def test_people_who_leave_and_are_replaced_do_not_enlarge_a_crew():
    events = rebooked(three_machinists(), operator=lambda report: f"{report.operator} {report.time.month}")
    assert crews(calibrate(events)) == {("Lathe", "Mill"): 3}


def test_one_center_with_more_machines_than_people_has_a_crew():
    events = played(plant(crews={"Turners": {"size": 2}}, work_centers={"Lathe": {"crew": "Turners"}}))

    def machine(report):  # Each order keeps to one of two rows of lathes.
        return report.machine + "ab"[int(report.order[1:]) % 2] if report.work_center == "Lathe" else None

    shop = calibrate(rebooked(events, machine=machine))
    assert (crews(shop), shop.work_centers["Lathe"].machines) == ({("Lathe",): 2}, 4)


@pytest.mark.parametrize(("size", "attended"), [(2, 0.5), (1, 0.3)])
def test_a_person_who_moves_on_while_the_machine_runs_shows_the_attended_share(size, attended):
    shop = calibrate(played(plant(**machinists(size, attended=attended))))
    assert crews(shop) == {("Lathe", "Mill"): size}
    assert [shop.work_centers[name].attended for name in ("Lathe", "Mill")] == [attended] * 2


@pytest.mark.parametrize(
    ("early", "late", "found"),
    [(4, 2, Crew(size=4, shifts={"14:00-22:00": 2})), (2, 3, Crew(size=3, shifts={"06:00-14:00": 2}))],
)
def test_a_crew_has_its_size_by_shift_and_its_file_says_why(tmp_path, early, late, found):
    crew = machinists(early, {"14:00-22:00": late}, calendar="long")
    true = plant(**crew, calendars={"long": week("06:00-22:00")}, demand={"rate": 0.75})
    findings = examine(derive_orders(played(true)), "UTC")
    assert findings.shop.crews == {"Lathe and Mill": found}
    (file := tmp_path / "shop.toml").write_text(annotated(findings))
    assert load_shop(file) == findings.shop
    assert f"# From operator ids: {early + late} people work at Lathe, Mill" in file.read_text()


def test_demand_is_not_expected_to_stay_above_what_a_crew_can_work():
    shop = calibrate(played(plant(**machinists(2)), weeks=12))
    hours = 4 * 3 / 2.5  # Of machining, in the mean arrival.
    assert shop.demand.rate * hours > 2.1
    assert shop.demand.long_run_rate * hours == pytest.approx(2 * 0.97, rel=0.1)


def test_machine_time_that_is_booked_to_no_one_is_unattended():
    true = plant(**machinists(2, attended=0.5))
    events, starts = [], {}
    for event in played(true):
        if isinstance(event, ev.OperationStarted):
            starts[event.order] = event.time
        elif isinstance(event, ev.OperationFinished) and event.work_center in ("Lathe", "Mill"):
            hours, start = true.timetable("days"), to_hours(starts[event.order])
            half = to_moment(hours.finish(start, hours.worked(start, to_hours(event.time)) / 2))
            events.append(replace(event, id=f"{event.id}-left", time=half, partial=True))
            event = replace(event, start=half, operator=None)
        events.append(event)
    shop = calibrate(events)
    assert (crews(shop), shop.work_centers["Mill"].attended) == ({("Lathe", "Mill"): 2}, 0.5)
