import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders import state as state_module
from duecast.orders.order import derive_orders
from duecast.orders.state import ShopState
from duecast.shop.clock import to_moment
from duecast.shop.paper import paper_shop
from duecast.shop.snapshot import RUNNING
from tests.stories import arrived, configured, event, finished, fold, loads, started

ORDER = arrived("A", 0, ("Saw", 2), ("Lathe", 6), ("Saw", 3), requested=50)


def test_load_waits_in_the_pool_corrected_by_position():
    assert loads(fold(ORDER)) == {"Saw": (2 + 3 / 3, 0), "Lathe": (6 / 2, 0)}


def test_load_is_booked_at_release_and_removed_as_each_operation_finishes():
    state = fold(ORDER, event(ev.OrderReleased, 1, order="A"))
    assert loads(state) == {"Saw": (0, 3), "Lathe": (0, 3)}
    state.apply(finished("A", 3, "Saw"))
    assert loads(state) == {"Saw": (0, 1), "Lathe": (0, 3)}


def test_missing_reports_are_implied_by_later_ones():
    state = fold(ORDER, started("A", 5, "Lathe"))
    assert loads(state) == {"Saw": (0, 1), "Lathe": (0, 3)}
    state.apply(finished("A", 20, "Saw"))
    assert state.order("A").completed == 20


def test_several_reports_make_one_operation():
    state = fold(ORDER, finished("A", 1, "Saw", start=0), finished("A", 3, "Saw", start=2))
    assert [op.done for op in state.order("A").operations] == [True, False, False]


def test_a_partial_report_keeps_the_load_and_counts_as_work_done():
    state = fold(ORDER, finished("A", 1, "Saw", start=0, partial=True), started("A", 4, "Saw"))
    snapshot = state.snapshot(4.5)
    assert loads(state)["Saw"] == (0, 3)
    assert (snapshot.stage[0], snapshot.worked[0]) == (RUNNING, 1.5)


def test_part_of_a_lot_may_move_on_early():
    state = fold(ORDER, started("A", 0, "Saw"), started("A", 1, "Lathe"), finished("A", 2, "Saw"))
    assert [op.done for op in state.order("A").operations] == [True, False, False]


def test_rework_and_added_operations_join_the_routing():
    reports = [finished("A", 2, "Saw"), started("A", 3, "Saw", rework=True, planned=1)]
    reports += [finished("A", 4, "Saw", rework=True), started("A", 5, "Deburr", planned=3)]
    order = fold(ORDER, *reports).order("A")
    assert [op.work_center for op in order.operations] == ["Saw", "Saw", "Deburr", "Lathe", "Saw"]
    assert [op.done for op in order.operations] == [True, True, False, False, False]


def test_a_correction_replaces_a_report_even_when_it_comes_first():
    wrong = finished("A", 9_000, "Lathe", id="typo")
    right = finished("A", 2, "Saw", replaces="typo")
    for state in fold(ORDER, wrong, right), fold(right, ORDER, wrong):
        assert loads(state) == {"Saw": (0, 1), "Lathe": (0, 3)}
        assert state.clock == 2


def test_a_cancelled_order_leaves_no_load_until_the_cancellation_is_retracted():
    state = fold(ORDER, event(ev.OrderCancelled, 1, order="A", id="c"))
    assert loads(state) == {}
    state.apply(event(ev.EventRetracted, 2, order="A", replaces="c"))
    assert loads(state) == loads(fold(ORDER))


def test_a_held_order_keeps_its_load_until_work_shows_that_it_moves():
    state = fold(ORDER, event(ev.OrderHeld, 1, order="A"))
    assert state.order("A").held and loads(state) == loads(fold(ORDER))
    state.apply(started("A", 2, "Saw"))
    assert not state.order("A").held


@pytest.mark.parametrize(("follows", "priority"), [("requested", 50), ("promised", 60)])
def test_the_shop_chooses_which_date_sets_priority(follows, priority):
    shop = fold(ORDER).shop.changed(negotiation={"priority": follows})
    snapshot = fold(configured(shop), ORDER, event(ev.OrderAgreed, 0, order="A", promised=60)).snapshot()
    assert (snapshot.priority[0], snapshot.promised[0]) == (priority, 60)


def test_a_new_requested_date_overrides_an_earlier_promise():
    agreed, changed = (
        event(ev.OrderAgreed, 1, order="A", promised=60),
        event(ev.OrderChanged, 2, order="A", requested=90),
    )
    assert fold(ORDER, agreed, changed).order("A").due == 90


def test_an_order_without_a_date_is_not_a_rush_order():
    assert fold(configured(paper_shop()), arrived("A", 10, ("M1", 1))).snapshot().priority[0] == 10 + 42


@pytest.mark.parametrize(
    ("answers", "status"),
    [([], "offered"), ([ev.OfferDeclined], "declined"), ([ev.OfferLapsed], "lapsed")],
)
def test_an_offer_holds_load_until_it_is_answered(answers, status):
    offer = event(ev.OfferRequested, 0, order="Q", steps=[("M1", 4)], expires=48)
    state = fold(configured(paper_shop()), offer, *(event(kind, 1, order="Q") for kind in answers))
    assert state.order("Q").status == status
    assert loads(state) == ({"M1": (4, 0)} if status == "offered" else {})


def test_an_extended_offer_lapses_later_and_tells_nothing_of_the_floor():
    offer = event(ev.OfferRequested, 0, order="Q", steps=[("M1", 4)], expires=48)
    state = fold(configured(paper_shop()), event(ev.OfferExtended, 1, order="Q", expires=96), offer)
    assert (state.order("Q").status, state.order("Q").expires, state.clock) == ("offered", 96, None)


def test_an_arrival_takes_the_place_of_its_offer():
    offer = event(ev.OfferRequested, 0, order="Q", steps=[("M1", 4)], expires=48)
    agreed = event(ev.OrderAgreed, 1, order="Q", promised=30)
    state = fold(configured(paper_shop()), offer, agreed, arrived("Q", 2, ("M1", 5)))
    assert loads(state) == {"M1": (5, 0)} and state.order("Q").due == 30


def test_a_defined_shop_refuses_an_unknown_center_by_name():
    with pytest.raises(DuecastError, match="unknown work center 'M9'"):
        fold(configured(paper_shop()), arrived("A", 0, ("M9", 1)))


def test_memory_is_bounded_and_old_events_still_count_as_repeats(monkeypatch):
    monkeypatch.setattr(state_module, "_CLOSED_ORDERS", 5)
    monkeypatch.setattr(state_module, "_FADED_ORDERS", 20)
    events = [
        e for n in range(300) for e in (arrived(f"O{n}", n, ("Saw", 1)), finished(f"O{n}", n + 0.5, "Saw"))
    ]
    early, state = fold(*events[:200]), fold(*events)
    assert len(state.save()) < 1.2 * len(early.save())
    assert all(state.apply(one) is None for one in events)
    assert loads(state) == {}


hours, centers, numbers = st.integers(0, 12), st.sampled_from("XYZ"), st.none() | st.integers(1, 4)
names = st.sampled_from("AB")
any_event = st.one_of(
    st.builds(
        lambda o, t, s: arrived(o, t, *s),
        names,
        hours,
        st.lists(st.tuples(centers, hours), min_size=1, max_size=4),
    ),
    st.builds(started, names, hours, centers, operation=numbers, rework=st.booleans()),
    st.builds(finished, names, hours, centers, operation=numbers, partial=st.booleans()),
    st.builds(lambda o, t, c, h: finished(o, t, c, start=t - h), names, hours, centers, hours),
    st.builds(event, st.just(ev.OrderAgreed), hours, order=names, promised=hours),
    st.builds(
        event,
        st.sampled_from(
            [ev.OrderReleased, ev.OrderHeld, ev.OrderResumed, ev.OrderCompleted, ev.OrderCancelled]
        ),
        hours,
        order=names,
    ),
)


@given(st.lists(any_event, max_size=25), st.integers())
def test_the_state_depends_on_neither_order_nor_repeats_nor_restarts(events, seed):
    mixed = events * 2
    random.Random(seed).shuffle(mixed)
    expected, state = fold(*events), ShopState()
    state.load(fold(*mixed[: len(events)]).save())
    for one in mixed[len(events) :]:
        state.apply(one)
    assert (state.open, loads(state), state.clock) == (expected.open, loads(expected), expected.clock)
    assert state.open == {order.name: order for order in derive_orders(events) if order.open}


def test_another_spelling_is_the_same_work_center():
    state = fold(arrived("A", 0, ("Lathe", 2)), arrived("B", 1, ("Lathe.", 3)), arrived("C", 1, ("lathe", 1)))
    assert loads(state) == {"Lathe": (6, 0)}


def test_the_hours_that_remain_take_the_place_of_the_planned_ones():
    state = fold(arrived("A", 0, ("Saw", 20)), finished("A", 9, "Saw", start=1, partial=True, remaining=19))
    assert (state.snapshot().planned.tolist(), state.snapshot().worked.tolist()) == ([19], [0])


@pytest.mark.parametrize(
    ("later", "priority"),
    [
        ([], 50),
        ([event(ev.OrderAgreed, 2, order="A", promised=310)], 50),
        ([event(ev.OrderAgreed, 2, order="A", promised=400)], 100),
        ([arrived("A", 3, ("Saw", 1), requested=310)], 50),
        ([arrived("A", 3, ("Saw", 1), requested=100)], 50),
        ([arrived("A", 3, ("Saw", 1), requested=500)], 500),
        ([event(ev.OrderChanged, 3, order="A", requested=600)], 600),
    ],
)
def test_an_order_keeps_the_date_to_work_to_until_it_gets_another_date(later, priority):
    offer = event(ev.OfferRequested, 1, order="A", steps=[("Saw", 1)], requested=100, expires=10**6)
    fixed = event(ev.OrderPrioritised, 1, order="A", work_to=to_moment(50), due=to_moment(300))
    state = fold(arrived("Z", 0, ("Saw", 1)), offer, fixed, *later)
    assert state.snapshot(without="Z").priority.tolist() == [priority]
