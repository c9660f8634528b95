"""A change that names a revision cannot overwrite a colleague's."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi import HTTPException

from duecast.orders import events as ev
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.gateway.context import Context
from duecast_services.gateway.revisions import changing_order, order_revision
from tests.stories import arrived, event, fold, started


@pytest.fixture
def context(tmp_path):
    with SqliteLog(tmp_path / "log.sqlite") as log:
        log.append([arrived("A", 0, ("M1", 1))])
        yield Context(log, None, None)


def revision(context):
    return order_revision(context.log.about("s", "A"))


def resize(context, seen, quantity):
    try:
        with changing_order(context, "s", "A", seen) as store:
            store([event(ev.OrderChanged, 1, order="A", quantity=quantity)])
    except HTTPException as refusal:
        return refusal.status_code
    return 200


def test_of_changes_that_race_one_is_made(context):
    seen = revision(context)
    with ThreadPoolExecutor(6) as planners:
        answers = list(planners.map(lambda quantity: resize(context, seen, quantity), range(6)))
    assert sorted(answers) == [200] + [409] * 5
    assert [said.quantity for said in context.log.about("s", "A")[1:]] == [answers.index(200)]
    assert resize(context, revision(context), 7) == resize(context, None, 8) == 200


def test_a_change_through_another_gateway_that_comes_after_the_check_still_wins(context):
    seen, ours = (
        revision(context),
        [event(ev.OrderHeld, 1, order="A"), event(ev.OrderCancelled, 1, order="A")],
    )
    with pytest.raises(HTTPException, match="409"), changing_order(context, "s", "A", seen) as store:
        assert resize(context, seen, 5) == 200
        store(ours)
    assert [said.type for said in context.log.about("s", "A")] == ["order.arrived", "order.changed"]


def test_progress_on_the_floor_is_no_edit(context):
    seen = revision(context)
    context.log.append([started("A", 0.5, "M1")])
    assert resize(context, seen, 5) == 200


def test_a_planners_change_does_not_make_old_data_fresh(context):
    resize(context, None, 5)
    state = fold(*context.log.events("s"))
    assert (state.open["A"].quantity, state.clock) == (5, 0)
