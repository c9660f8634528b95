import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duecast.orders import events as ev
from duecast.orders.order import OrderHistory, derive_order, derive_orders, plain_span
from duecast.shop.clock import to_moment

CENTERS = st.sampled_from(["Saw", "Mill"])
RARELY = st.sampled_from([False] * 11 + [True])


@st.composite
def nearly_plain_orders(draw, name="A"):
    """An arrival and a report for each step, now and then with something that makes the order not plain."""
    numbers = st.sampled_from([None, None, 1, 2, 10, 20, 30])
    steps = draw(st.lists(st.builds(ev.Step, CENTERS, st.just(1.0), numbers), min_size=1, max_size=4))
    common = {"v": 1, "shop": "demo", "order": name}
    events = [ev.OrderArrived(id="0", time=to_moment(0), steps=tuple(steps), **common)]
    for position, step in enumerate(steps, 1):
        end, hours = draw(st.integers(5, 12)), draw(st.none() | st.integers(0, 4))
        report = ev.OperationFinished(
            id=str(position),
            time=to_moment(end),
            start=None if hours is None else to_moment(end - hours),
            work_center="Paint" if draw(RARELY) else step.work_center,
            operation=None if draw(RARELY) else step.operation or position,
            partial=draw(RARELY),
            rework=draw(RARELY),
            replaces=str(position - 1) if draw(RARELY) else None,
            **common,
        )
        events.append(report)
    return events


@settings(max_examples=300)
@given(nearly_plain_orders())
def test_the_short_cut_for_plain_orders_agrees_with_the_fold(events):
    if plain := plain_span(events):
        order = derive_order(events)
        assert order.status == "completed"
        assert plain == (pytest.approx(order.span), [op.work_center for op in order.operations])


def test_an_arrival_with_one_whole_report_a_step_is_plain():
    common = {"v": 1, "shop": "demo", "order": "A"}
    arrival = ev.OrderArrived(id="0", time=to_moment(0), steps=(ev.Step("Saw", 1),), **common)
    times = {"start": to_moment(1), "time": to_moment(3)}
    report = ev.OperationFinished(id="1", work_center="Saw", operation=1, **times, **common)
    assert plain_span([arrival, report]) == (2, ["Saw"])


@given(nearly_plain_orders("A"), nearly_plain_orders("B"), st.randoms())
def test_a_history_that_is_asked_after_every_event_is_never_out_of_date(one, other, random):
    events, history = one + other + one, OrderHistory()
    random.shuffle(events)
    for count, event in enumerate(events, 1):
        history.add(event)
        assert history.orders() == derive_orders(events[:count])


@given(nearly_plain_orders())
def test_trying_events_on_a_history_leaves_it_as_it_was(events):
    history = OrderHistory(events[:1])
    assert history.with_events(events[1:]).orders() == derive_orders(events)
    assert history.orders() == derive_orders(events[:1])
