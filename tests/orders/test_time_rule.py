import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.orders.time_rule import stamped, unstamped
from duecast.shop.clock import to_moment
from tests.stories import arrived, event, finished, fold

DAY, YEAR = 24.0, 365 * 24.0
BUSY = [arrived(f"O{i}", 10.0 * i, ("Saw", 1), ("Mill", 2)) for i in range(30)]
NOW = 290.0


@pytest.mark.parametrize("ahead", [31 * DAY, YEAR, 27 * YEAR])
@pytest.mark.parametrize(
    "make", [lambda at: finished("O3", at, "Saw"), lambda at: arrived("X", at, ("Saw", 1))]
)
def test_a_time_far_past_all_others_is_named_and_kept_from_the_clock(make, ahead):
    typo = make(NOW + ahead)
    state = fold(*BUSY, typo)
    assert state.clock == NOW
    assert [doubt.source for doubt in state.doubts] == [typo.id]
    assert state.snapshot().since.max() <= NOW


def test_one_row_does_not_confirm_itself():
    began = event(ev.OperationStarted, YEAR, order="O3", work_center="Saw")
    assert fold(*BUSY, began, finished("O3", YEAR + 1, "Saw")).clock == NOW


def test_the_doubt_lifts_once_another_order_agrees():
    state = fold(*BUSY, finished("O3", YEAR, "Saw"), finished("O4", YEAR + 5, "Saw"))
    assert (state.clock, state.doubts) == (YEAR + 5, [])


def test_the_doubt_lifts_when_the_shop_gets_there():
    state = fold(*BUSY, finished("O3", NOW + 30 * DAY, "Saw"), finished("O4", NOW + 10 * DAY, "Saw"))
    assert (state.clock, state.doubts) == (NOW + 30 * DAY, [])


def test_a_time_near_its_receipt_is_never_doubted():
    report = finished("O3", 2 * YEAR, "Saw")
    assert fold(*BUSY, stamped(report, to_moment(2 * YEAR + 1))).clock == 2 * YEAR
    assert unstamped(stamped(report, to_moment(2 * YEAR + 1))) == report


def test_times_after_their_receipt_are_doubted_however_many_agree():
    typos = [stamped(finished(f"O{i}", YEAR + i, "Saw"), to_moment(NOW)) for i in range(5)]
    state = fold(*BUSY, *typos)
    assert (state.clock, len(state.doubts)) == (NOW, 5)


def test_a_planned_date_is_never_doubted():
    assert not fold(*BUSY, arrived("X", NOW, ("Saw", 1), requested=20 * YEAR)).doubts


def test_a_quiet_shop_may_be_silent_for_months():
    assert fold(arrived("A", 0, ("Saw", 1)), finished("A", 70 * DAY, "Saw")).clock == 70 * DAY


def test_a_correction_repairs_it_however_many_orders_closed_since(monkeypatch):
    monkeypatch.setattr("duecast.orders.state._CLOSED_ORDERS", 3)
    typo = finished("O0", YEAR, "Mill")
    others = [finished(f"O{i}", NOW + i, "Mill") for i in range(1, 20)]
    state = fold(*BUSY, typo, *others, finished("O0", NOW + 50, "Mill", replaces=typo.id))
    assert (state.clock, state.doubts, state.order("O0").completed) == (NOW + 50, [], NOW + 50)


@given(st.integers(0, 10**6), st.integers(2, 30))
def test_the_clock_depends_on_neither_the_order_of_delivery_nor_restarts(seed, orders):
    rng = random.Random(seed)
    events = [*BUSY[:orders], finished("O1", rng.choice([YEAR, 40 * DAY, 20 * YEAR]), "Saw")]
    expected = fold(*events)
    rng.shuffle(events)
    state = ShopState()
    for one in events:
        state.apply(one)
        state.load(state.save())
    assert (state.clock, state.doubts) == (expected.clock, expected.doubts)
