from functools import cache

import pytest
from msgspec.structs import replace

from duecast.estimation import calibrate, examine
from duecast.estimation.fit import check_fit
from duecast.orders import events as ev
from duecast.orders.lines import Line
from duecast.orders.order import derive_orders
from duecast.shop.clock import to_hours, to_moment
from tests.estimation.plants import START, WEEK, event, machinists, plant, played

LATE = {"late_chance": 0.4, "late": {"hours": 100, "spread": 0.7}}


@cache
def late_suppliers():
    return played(plant(0.5, material=LATE, **machinists(3), demand={"rush_share": 0.2}), weeks=26)


def test_late_material_is_found_and_is_no_delay_norm_or_dispatch_rule():
    shop = calibrate(late_suppliers())
    assert shop.material.late_chance == pytest.approx(0.4, abs=0.08)
    assert shop.material.late.hours == pytest.approx(100, rel=0.2)
    assert shop.entry.hours == pytest.approx(1, abs=0.3)
    assert (shop.release.rule, shop.dispatch.rule) == ("push", "edd")


@pytest.mark.parametrize(
    "settings",
    [{"demand": {"rate": 0.6}}, {"release": {"rule": "continuous", "norm": 3}}],
    ids=["queue", "pool"],
)
def test_a_wait_for_capacity_is_not_blamed_on_the_supplier(settings):
    findings = examine(derive_orders(played(plant(0.4, **machinists(3), **settings))), "UTC")
    assert findings.suppliers.dates > 100 and findings.shop.material.late_chance == 0


def test_material_that_has_not_come_yet_counts_as_at_least_that_late():
    very_late = {"late_chance": 0.5, "late": {"hours": 600, "spread": 0.5}}
    findings = examine(derive_orders(played(plant(0.8, material=very_late), weeks=9)), "UTC")
    assert findings.suppliers.waiting > 20
    assert findings.shop.material.late_chance == pytest.approx(0.5, abs=0.1)
    assert findings.shop.material.late.hours == pytest.approx(600, rel=0.2)


def test_expected_orders_have_material_dates_components_and_rush():
    demand = calibrate(late_suppliers()).demand
    assert demand.lasting_rate == pytest.approx(0.5, rel=0.1)  # Components are no arrivals.
    assert demand.rush_share == pytest.approx(0.2, abs=0.05)
    (unit,) = (routing for routing in demand.routings if routing.components)
    assert (unit.share, unit.material_share) == (pytest.approx(0.2, abs=0.05), 0)
    assert [part.work_centers[0] for part in unit.components] == ["Mill", "Saw"]
    for part in (*unit.components, *(routing for routing in demand.routings if routing is not unit)):
        assert part.material_share == pytest.approx(0.5, abs=0.12)
        assert part.material_lead == pytest.approx((48, 300), abs=35)


def test_the_twin_of_a_plant_has_its_lead_times():
    orders = derive_orders(played(plant(0.5, material=LATE, **machinists(4)), weeks=12))
    fit = check_fit(examine(orders, "UTC"), orders)
    assert "within 20%" in fit.verdict and fit.correlation > 0.75


def test_what_happened_later_does_not_change_an_estimate():
    until = START + 15 * WEEK
    known = [e for e in late_suppliers() if to_hours(e.time) <= until]
    assert calibrate(late_suppliers(), until=until) == calibrate(known, until=until)


def test_orders_that_need_each_other_or_an_unknown_one_do_not_stop_estimation():
    events = played(plant(), weeks=3)
    one, other = [e.order for e in events if isinstance(e, ev.OrderArrived)][:2]
    needs = {one: (other, "unknown"), other: (one,)}
    events = [
        replace(e, needs=needs.get(e.order, e.needs)) if isinstance(e, ev.OrderArrived) else e for e in events
    ]
    assert calibrate(events).demand.rate > 0


def test_the_lines_of_an_order_are_worked_side_by_side():
    steps = {"shaft": ev.Step("Lathe", 2.0), "housing": ev.Step("Mill", 3.0), "unit": ev.Step("Bench", 1.0)}
    needs = {"unit": ("shaft", "housing")}
    lines = tuple(Line(name=name, steps=(step,), needs=needs.get(name, ())) for name, step in steps.items())
    events = []
    for day in range(10):
        at, order = START + 24 * day + 8, f"order {day}"
        expires = to_moment(at + 48)
        events.append(event(ev.OfferRequested, order, at, order=order, lines=lines, expires=expires))
        for number, (step, start) in enumerate(zip(steps.values(), (at, at, at + 3), strict=True), 1):
            where = {"order": order, "work_center": step.work_center, "operation": number}
            end, start = start + step.hours, to_moment(start)
            events.append(event(ev.OperationFinished, f"{order}-{number}", end, start=start, **where))
    (routing,) = calibrate(events).demand.routings
    assert [part.work_centers for part in (routing, *routing.components)] == [
        ("Bench",),
        ("Lathe",),
        ("Mill",),
    ]
