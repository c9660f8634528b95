"""The ERPNext recipe on synthetic rows, in tables with the columns that ERPNext's DocTypes declare.

These run on PostgreSQL. `tests/erp` runs them on MariaDB too.
"""

import pytest

from tests.services.feeds.recipes.following import FollowedErp, utc, work


@pytest.fixture
def url(postgres_url):
    return postgres_url


@pytest.fixture
def erp(url, tmp_path):
    with FollowedErp("erpnext", url, tmp_path) as erp:
        yield erp


def test_time_logs_are_work_in_the_sites_zone_and_a_workstations_type_is_its_work_center(erp):
    orders = erp.orders()
    assert {name: work(order) for name, order in orders.items()} == {
        "WO-1": ["Saw 04 08:00-04 10:00", "Turning 04 11:00-", "Pack"],
        "WO-2": ["Turning"],
    }
    first = orders["WO-1"]
    assert [op.planned for op in first.operations] == [1.5, 4, 0.5]
    assert (utc(first.arrival), utc(first.requested)) == ("03 07:00", "20 22:59")
    assert (first.part, first.quantity, first.operations[1].spells[0].machine) == ("Shaft", 5, "Lathe 2")


def test_a_paused_job_card_is_not_done(erp):
    erp.orders()
    erp.execute("UPDATE `tabJob Card Time Log` SET to_time = '2025-03-04 13:00' WHERE name IN ('t2', 't3')")
    turning = erp.orders()["WO-1"].operations[1]
    assert (turning.done, turning.running_since, utc(turning.end)) == (False, None, "04 12:00")


def test_an_order_is_completed_though_its_last_card_has_no_time_log(erp):
    erp.orders()
    erp.execute("""
        UPDATE `tabJob Card Time Log` SET to_time = '2025-03-04 15:00' WHERE name IN ('t2', 't3');
        UPDATE `tabJob Card` SET docstatus = 1, modified = '2025-03-04 16:00' WHERE work_order = 'WO-1';
        UPDATE `tabWork Order Operation` SET status = 'Completed' WHERE parent = 'WO-1';
        UPDATE `tabWork Order` SET status = 'Completed' WHERE name = 'WO-1'""")
    order = erp.orders()["WO-1"]
    assert (order.status, utc(order.completed)) == ("completed", "04 15:00")


@pytest.mark.parametrize(
    ("change", "status", "held"),
    [
        ("status = 'Stopped'", "released", True),
        ("status = 'Cancelled', docstatus = 2", "cancelled", False),
        ("status = 'Closed'", "cancelled", False),
        ("status = 'Closed', produced_qty = 3", "completed", False),
    ],
)
def test_an_order_can_be_stopped_cancelled_or_closed(erp, change, status, held):
    erp.orders()
    erp.execute(f"UPDATE `tabWork Order` SET {change} WHERE name = 'WO-1'")
    order = erp.orders()["WO-1"]
    assert (order.status, order.held) == (status, held)


def test_a_cancelled_job_card_is_taken_back_until_its_amendment_repeats_it(erp):
    before = work(erp.orders()["WO-1"])
    erp.execute("UPDATE `tabJob Card` SET docstatus = 2 WHERE name = 'JC-1'")
    erp.execute("UPDATE `tabWork Order Operation` SET status = 'Pending' WHERE name = 'a'")
    assert sorted(work(erp.orders()["WO-1"])) == ["Pack", "Saw", "Turning 04 11:00-"]
    erp.execute("""
        INSERT INTO `tabJob Card` VALUES ('JC-1-1', 1, 'WO-1', 'a', 'Saw', 0, '2025-03-05');
        INSERT INTO `tabJob Card Time Log`
        VALUES ('t5', 'JC-1-1', 'time_logs', '2025-03-04 09:00', '2025-03-04 11:00');
        UPDATE `tabWork Order Operation` SET status = 'Completed' WHERE name = 'a'""")
    assert work(erp.orders()["WO-1"]) == before


def test_a_corrective_job_card_is_rework(erp):
    erp.execute("""
        INSERT INTO `tabJob Card` VALUES ('JC-6', 1, 'WO-1', 'a', 'Saw', 1, '2025-03-04 11:45');
        INSERT INTO `tabJob Card Time Log`
        VALUES ('t5', 'JC-6', 'time_logs', '2025-03-04 11:15', '2025-03-04 11:45')""")
    operations = erp.orders()["WO-1"].operations
    assert [(op.work_center, utc(op.end)) for op in operations if op.rework] == [("Saw", "04 10:45")]
    assert [op.planned for op in operations if not op.rework] == [1.5, 4, 0.5]
