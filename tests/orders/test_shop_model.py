"""Quantities, components, alternatives, lines and capacity changes, from events to a snapshot."""

import random

import pytest

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.state import ShopState
from tests.simulation.shops import shop_of
from tests.stories import configured, fold, loads

SHOP = configured(shop_of("ABC"))
PIECES = {"work_center": "A", "setup": 1, "minutes_per_piece": 6}
ONE_HOUR = [{"work_center": "A", "hours": 1}]


def said(kind, hour=0, **fields):
    return ev.read_event({"type": kind, "time": f"2024-01-01T{hour:02}:00:00Z"} | fields, "s")


def arrival(order, steps=ONE_HOUR, **fields):
    return said("order.arrived", order=order, steps=steps, **fields)


def down(id, start, end, **fields):
    span = {"start": f"2024-01-{start:02}T00:00:00Z", "end": f"2024-01-{end:02}T00:00:00Z"}
    return said("capacity.changed", id=id, work_center="A", machines=0, **span, **fields)


def test_a_step_takes_its_set_up_and_its_time_for_each_piece_and_follows_a_new_quantity():
    events = [SHOP, arrival("X", [PIECES], quantity=30)]
    assert loads(fold(*events)) == {"A": (4, 0)}
    assert loads(fold(*events, said("order.changed", 1, order="X", quantity=50))) == {"A": (6, 0)}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"steps": [PIECES]}, r"step 1 \(A\) has `minutes_per_piece`, so it needs a `quantity`"),
        ({"steps": [{"work_center": "A"}]}, "has neither"),
        ({"steps": [PIECES | {"hours": 2}], "quantity": 1}, "not both"),
        ({"steps": [PIECES], "quantity": 1e9}, "more than 10,000 hours"),
        ({"steps": [ONE_HOUR[0] | {"alternatives": ONE_HOUR}]}, "twice"),
        ({}, "routing is empty"),
        ({"steps": ONE_HOUR, "lines": [{"name": "a", "steps": ONE_HOUR}]}, "not both"),
        ({"lines": [{"name": "a", "steps": ONE_HOUR}] * 2}, "two lines are named 'a'"),
        (
            {"lines": [{"name": n, "steps": ONE_HOUR, "needs": [m]} for n, m in ("ab", "ba")]},
            "'a' needs 'b' needs 'a'",
        ),
        (
            {"lines": [{"name": f"{i}", "steps": ONE_HOUR, "needs": [f"{i + 1}"]} for i in range(25)]},
            "more than 20",
        ),
        ({"lines": [{"name": f"{i}", "steps": ONE_HOUR} for i in range(101)]}, "length <= 100"),
    ],
)
def test_an_enquiry_that_makes_no_sense_is_refused_with_its_place(fields, cause):
    with pytest.raises(DuecastError, match=cause):
        said("enquiry.made", **fields)


def test_a_cycle_of_components_is_refused_and_changes_nothing():
    state = fold(SHOP, arrival("X", needs=["Y"]), arrival("Y", needs=["Z"]))
    with pytest.raises(DuecastError, match="'Z' needs 'X' needs 'Y' needs 'Z'"):
        state.apply(arrival("Z", needs=["X"]))
    assert sorted(state.open) == ["X", "Y"]


def test_an_unknown_component_holds_an_order_back_and_a_cancelled_one_does_not():
    events = [SHOP, arrival("Unit", needs=["Part"])]
    assert fold(*events).snapshot().held.tolist() == [True]
    snapshot = fold(*events, arrival("Part")).snapshot()
    assert (snapshot.held.tolist(), snapshot.needs) == ([False, False], {1: (0,)})
    snapshot = fold(*events, arrival("Part"), said("order.cancelled", 1, order="Part")).snapshot()
    assert (snapshot.held.tolist(), snapshot.needs) == ([False], {0: ()})


def test_a_report_from_an_alternative_center_is_that_step():
    step = ONE_HOUR[0] | {"alternatives": [{"work_center": "B", "hours": 3}]}
    state = fold(SHOP, arrival("X", [step]), said("operation.started", 1, order="X", work_center="B"))
    assert loads(state) == {"B": (0, 3)} and not state.snapshot().alternatives


def test_an_offers_lines_hold_their_load_and_its_changes_count_once_it_is_agreed():
    lines = [
        {"name": "part", "steps": [PIECES], "quantity": 10},
        {"name": "unit", "steps": ONE_HOUR, "needs": ["part"]},
    ]
    changes = [
        {"work_center": "A", "machines": 2, "start": "2024-01-02T00:00:00Z", "end": "2024-01-03T00:00:00Z"}
    ]
    events = [
        SHOP,
        said("offer.requested", order="Q", lines=lines, changes=changes, expires="2030-01-01T00:00:00Z"),
    ]
    state = fold(*events)
    assert (loads(state), state.snapshot().needs, state.shop.changes) == ({"A": (3, 0)}, {1: (0,)}, ())
    events.append(said("order.agreed", 1, order="Q", promised="2024-02-01T00:00:00Z"))
    assert [change.machines for change in fold(*events).shop.changes] == [2]
    assert fold(*events, said("order.cancelled", 2, order="Q")).shop.changes == ()


@pytest.mark.parametrize("seed", range(4))
def test_changes_are_corrected_and_taken_back_in_any_order_and_across_restarts(seed):
    events = [
        down("a", 2, 3),
        down("b", 5, 6),
        down("c", 8, 9, replaces="b"),
        said("event.retracted", replaces="a"),
    ]
    random.Random(seed).shuffle(events)
    state = ShopState()
    for one in [SHOP, *events]:
        state.apply(one)
        state.load(state.save())
    assert state.shop.timetables[0].closed == ((7 * 24, 8 * 24),)
