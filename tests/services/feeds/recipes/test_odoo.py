"""The Odoo recipe on synthetic rows, in tables with the columns that Odoo's models declare."""

import pytest

from tests.services.feeds.recipes.following import FollowedErp, utc, work


@pytest.fixture
def erp(postgres_url, tmp_path):
    with FollowedErp("odoo", postgres_url, tmp_path) as erp:
        yield erp


def test_timers_are_work_but_planned_dates_blocked_time_and_drafts_are_not(erp):
    orders = erp.orders()
    assert {name: work(order) for name, order in orders.items()} == {
        "MO/1": ["Saw 04 08:00-04 09:30 04 09:30-04 10:00", "Lathe 04 11:00-", "Pack"],
        "MO/2": ["Saw", "Pack"],
    }
    first = orders["MO/1"]
    assert [op.planned for op in first.operations] == [1.5, 4, 0.5]
    assert (utc(first.arrival), utc(first.requested)) == ("03 07:00", "20 15:00")
    assert (first.part, first.quantity, orders["MO/2"].part) == ("Shaft", 5, "SH-2")
    assert (first.status, first.held) == ("released", False), "a blocked work order only waits its turn"


def test_where_work_orders_have_a_sequence_it_gives_the_routing(erp):
    erp.execute("ALTER TABLE mrp_workorder ADD sequence int; UPDATE mrp_workorder SET sequence = 14 - id")
    assert work(erp.orders()["MO/2"]) == ["Pack", "Saw"]


def test_a_paused_work_order_is_not_done(erp):
    erp.orders()
    erp.execute("UPDATE mrp_workcenter_productivity SET date_end = '2025-03-04 12:00' WHERE id = 4")
    lathe = erp.orders()["MO/1"].operations[1]
    assert (lathe.done, lathe.running_since, utc(lathe.end)) == (False, None, "04 12:00")


@pytest.mark.parametrize("state", ["to_close", "done"])
def test_an_order_is_completed_under_its_first_name_though_a_backorder_renames_it(erp, state):
    erp.orders()
    erp.execute(f"""
        UPDATE mrp_workcenter_productivity SET date_end = '2025-03-04 14:00' WHERE id = 4;
        UPDATE mrp_workorder SET state = 'done' WHERE production_id = 1;
        UPDATE mrp_production SET state = '{state}', name = 'MO/1-001', backorder_sequence = 1 WHERE id = 1;
        INSERT INTO mrp_production VALUES (4, 'MO/1-002', 'confirmed', 2, 1, 2, '2025-03-04 16:00', NULL);
        INSERT INTO mrp_workorder
        VALUES (7, 4, 1, 'cancel', 0, NULL, NULL), (8, 4, 2, 'ready', 96, NULL, NULL)""")
    orders = erp.orders()
    assert orders.keys() == {"MO/1", "MO/1-002", "MO/2"}
    assert (orders["MO/1"].status, utc(orders["MO/1"].completed)) == ("completed", "04 15:30")
    assert work(orders["MO/1-002"]) == ["Lathe"]


def test_a_cancelled_order_keeps_the_work_that_was_done(erp):
    erp.orders()
    erp.execute("""
        UPDATE mrp_production SET state = 'cancel' WHERE id < 3;
        UPDATE mrp_workorder SET state = 'cancel' WHERE state <> 'done';
        UPDATE mrp_workcenter_productivity SET date_end = '2025-03-04 12:00' WHERE id = 4""")
    orders = erp.orders()
    assert [order.status for order in orders.values()] == ["cancelled", "cancelled"]
    assert work(orders["MO/1"])[1] == "Lathe 04 11:00-04 12:00"
