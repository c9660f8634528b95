"""Advice for an open order and for the shop, and the effect of a capacity change."""

import pytest

from duecast.errors import DuecastError
from duecast.quoting.advice.for_order import advise_order
from duecast.quoting.advice.for_shop import advise_shop
from duecast.quoting.advice.questions import read_changes
from tests.advising import AdvisedShop, at, day_shop, order, steps


def chances(shop):
    return {name: round(prospect.chance, 1) for name, prospect in shop.what_if().before.items()}


def started(name, center):
    return {"type": "operation.started", "time": at(8), "order": name, "work_center": center}


CREWED = {name: {"crew": "Machinists"} for name in ("Lathe", "Mill")}
LATE_MATERIAL = [{"work_center": "Mill", "hours": 8, "not_before": at(11)}]
CASES = {
    "overtime": ({}, [order("WO-1", at(9, "16:00"), steps(Saw=2, Mill=17)), started("WO-1", "Saw")]),
    "rush": ({}, [order("WO-2", at(5), steps(Mill=30)), order("WO-1", at(8, "16:00"), steps(Mill=6))]),
    "material": ({}, [order("WO-1", at(10, "16:00"), LATE_MATERIAL)]),
    "alternative": (
        {"levers": {"alternative": {"work_centers": {"Mill": {"Lathe": 1}}}}},
        [
            order("WO-2", at(5), steps(Mill=30)),
            started("WO-2", "Mill"),
            order("WO-1", at(8, "16:00"), steps(Saw=1, Mill=6)),
            started("WO-1", "Saw"),
        ],
    ),
    "crew": (
        {"centers": CREWED, "crews": {"Machinists": {"size": 1}}},
        [
            order("WO-2", at(5), steps(Lathe=30)),
            started("WO-2", "Lathe"),
            order("WO-1", at(9), steps(Mill=6)),
        ],
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_an_options_events_save_the_order(kind):
    tables, events = CASES[kind]
    shop = AdvisedShop(day_shop(**tables), *events)
    advice = advise_order(shop.what_if(), "WO-1")
    (option,) = (option for option in advice.options if option.kind == kind)
    assert advice.on_time_probability < 0.1 and chances(shop)["WO-1"] == 0
    shop.tell(*option.events, *option.events)
    assert shop.what_if().before["WO-1"].chance == option.on_time_probability > 0.9


def test_a_rush_takes_the_components_along_and_names_who_pays():
    shop = AdvisedShop(
        day_shop(levers={"overtime": {"allowed": False}}),
        order("Other", at(8, "16:00"), steps(Lathe=8)),
        order("Shaft", at(9), steps(Lathe=4)),
        order("Pump", at(9), steps(Mill=4), needs=["Shaft"]),
    )
    (option,) = advise_order(shop.what_if(), "Pump").options
    assert option.summary == "Rush the order and its components"
    assert [other.order for other in option.endangered] == ["Other"]


@pytest.mark.parametrize(
    ("due", "events", "note"),
    [
        (at(19), [], "No help is needed"),
        (at(5), [], "its date has passed"),
        (at(8, "09:00"), [], "none of the shop's levers"),
        (at(19), [{"type": "order.held", "time": at(8), "order": "WO-1"}], "on hold"),
    ],
)
def test_without_options_for_an_order_the_note_says_why(due, events, note):
    advice = advise_order(
        AdvisedShop(day_shop(), order("WO-1", due, steps(Mill=4)), *events).what_if(), "WO-1"
    )
    assert not advice.options and note in advice.note


def test_an_order_needs_to_be_open_and_to_have_a_date():
    what_if = AdvisedShop(day_shop(), order("WO-1", None, steps(Mill=4))).what_if()
    for name, reason in (("WO-1", "no date to meet"), ("WO-2", "no open order")):
        with pytest.raises(DuecastError, match=reason):
            advise_order(what_if, name)


@pytest.fixture
def tight():
    """Three hours at Mill save three promises, and two at Lathe one. Nothing saves the one at Saw."""
    milled = [order(f"M{n}", at(9 + n, "16:00"), steps(Mill=8 if n else 19)) for n in range(3)]
    others = [order("L", at(9, "16:00"), steps(Lathe=18)), order("S", at(9, "16:00"), steps(Saw=60))]
    return AdvisedShop(day_shop(), *milled, *others)


def test_the_weeks_overtime_goes_where_it_saves_the_most_and_is_not_wasted(tight):
    best, *others = advise_shop(tight.what_if(), 4).options
    assert best.summary == "Work Mill on Monday 8 January, 16:00 to 19:00"
    assert {helped.order for helped in best.helped} == {"M0", "M1", "M2"}
    assert [option.summary for option in others] == ["Work Lathe on Monday 8 January, 16:00 to 18:00"]
    tight.tell(*best.events)
    assert chances(tight) == {"M0": 1, "M1": 1, "M2": 1, "L": 0, "S": 0}


def test_the_weeks_overtime_can_be_shared_between_centers(tight):
    best = advise_shop(tight.what_if(), 8).options[0]
    assert (best.overtime_hours, round(best.on_time_after - best.on_time_before)) == (5, 4)


@pytest.mark.parametrize(("hours", "note"), [(4, "No help is needed"), (60, "hardly save a promise")])
def test_without_options_for_the_shop_the_note_says_why(hours, note):
    advice = advise_shop(AdvisedShop(day_shop(), order("WO-1", at(9), steps(Saw=hours))).what_if(), 8)
    assert not advice.options and note in advice.note


def test_a_changes_effect_is_what_comes_about_once_it_is_in_force():
    shop = AdvisedShop(
        day_shop(), order("L", at(9, "16:00"), steps(Lathe=18)), order("M", at(9, "16:00"), steps(Mill=12))
    )
    changes = [
        {"work_center": "mill", "machines": 0, "start": "2024-01-09", "end": "2024-01-09"},
        {"work_center": "Lathe", "open": True, "start": at(8, "14:00"), "end": at(8, "18:00")},
    ]
    effect = shop.what_if().effect(read_changes({"changes": changes}, shop.record.state.shop, "test"))
    assert ([o.order for o in effect.helped], [o.order for o in effect.endangered]) == (["L"], ["M"])
    assert (effect.promises, effect.overtime_hours) == (2, 2)
    assert chances(shop) == {"L": 0, "M": 1}
    shop.tell(*effect.events)
    after = {name: prospect.chance for name, prospect in shop.what_if().before.items()}
    assert after == {stake.order: stake.probability_after for stake in effect.orders}


def test_a_sunday_is_worked_for_a_fair_chance_where_nothing_gives_a_safe_one():
    unsure = day_shop({"Mill": {"actual_spread": 0.3}}, forecasting={"futures": 200})
    shop = AdvisedShop(unsure, order("WO-1", at(15), steps(Mill=90)))
    (option,) = advise_order(shop.what_if(), "WO-1").options
    assert "Sunday" in option.summary and 0.5 < option.on_time_probability < 0.9
