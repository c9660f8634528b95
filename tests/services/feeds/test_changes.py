from datetime import UTC, datetime

import pytest

from duecast.importing.parsing.mapping import make_mapping
from duecast.orders.links import waiting_offers
from duecast.orders.order import OrderHistory
from duecast_services.feeds.folder import FolderFeed
from tests.importing.sheets import HEAD
from tests.services.feeds.imported import BASE, DAYS, TROUBLE, VANISHED, DataFolder
from tests.support import duecast


@pytest.fixture
def folder(tmp_path):
    folder = DataFolder(tmp_path / "data", DAYS)
    folder.add(BASE)
    return folder


def test_a_dry_run_tells_the_changes_that_storing_makes(folder):
    later = (
        VANISHED + "J3,2025-03-05 08:00,2025-03-26,20,Mill,40,,\nJ4,2025-03-06 08:00,2025-03-20,20,Weld,2,,\n"
    )
    told = folder.add(later, dry_run=True).changes
    assert (told.new_orders, told.closed_orders, told.redated_orders) == (1, 1, 1)
    assert (told.open_hours_before, told.open_hours_after) == (46, 43)
    assert (told.first_date.day, told.last_date.day) == (3, 6)
    assert (told.new_work_centers, told.missing_orders, told.like_another_shop) == ([], [], False)
    assert folder.add(later).changes == told


def test_an_export_of_mostly_unknown_work_centers_looks_like_another_shops(tmp_path):
    folder = DataFolder(tmp_path)
    assert not folder.add(BASE).report.warnings
    other = folder.add(BASE.replace("Saw", "Oven").replace("Mill", "Kiln"), dry_run=True)
    assert (other.changes.new_work_centers, other.changes.like_another_shop) == (["Kiln", "Oven"], True)
    assert "another shop's" in other.report.lines()[0]


def test_other_order_numbers_with_other_parts_look_like_another_shops(folder):
    def export(order, part):
        rows = (f"{order}{n},10,Saw,1,2025-03-06 08:00,2025-03-20,,,{part}{n}\n" for n in range(10, 16))
        return f"{HEAD},Part\n{''.join(rows)}"

    folder.add(export("J", "Shaft"))
    assert folder.add(export("PO/", "Cake"), dry_run=True).changes.like_another_shop
    assert not folder.add(export("PO/", "Shaft"), dry_run=True).changes.like_another_shop
    assert not folder.add(export("J9", "Cake"), dry_run=True).changes.like_another_shop


def test_a_parts_routing_is_its_latest_by_date_and_not_by_import(folder):
    for order, center, day in (("N", "Mill", "03-06"), ("O", "Weld", "02-03")):
        folder.add(f"{HEAD},Part\n{order},10,{center},1,2025-{day} 08:00,2025-03-20,,,Shaft\n")
    name, routing = folder.view().routings()[0]
    assert (name, [step.work_center for step in routing.steps]) == ("Shaft", ["Mill"])


def test_a_vanished_order_is_named_and_closed_when_the_export_lists_all_open_orders(folder):
    command = "import", TROUBLE / "order_vanished.csv", "--data", folder.path
    (named,) = (line for line in duecast(*command).stdout.splitlines() if "missing" in line)
    assert "J3" in named
    assert "--all-open-orders" in named
    assert folder.orders()["J3"].open
    assert "0 new, 1 closed" in duecast(*command, "--all-open-orders").stdout
    promised = folder.quote("Mill").p50
    assert abs((promised - datetime(2025, 3, 6, 15, tzinfo=UTC)).total_seconds()) <= 60
    assert folder.add(VANISHED, all_open_orders=True).new_events == 0


def test_offers_and_orders_that_an_export_could_not_know_are_not_missing(folder):
    steps, before = [{"work_center": "Saw", "hours": 1}], "2025-03-05T13:00:00Z"
    folder.send(type="offer.requested", time=before, order="Q", steps=steps, expires="2100-01-01T00:00:00Z")
    folder.send(type="order.agreed", time=before, order="Q", promised="2025-03-21T00:00:00Z")
    folder.send(type="order.arrived", time="2025-03-07T08:00:00Z", order="Newer", steps=steps)
    result = folder.add(VANISHED, all_open_orders=True)
    assert result.changes.missing_orders == ["J3"]
    assert {name for name, order in folder.orders().items() if order.open} == {"J4", "Q", "Newer"}
    assert any("Newer" in warning for warning in result.report.warnings)


def test_an_export_that_looks_older_closes_an_order_only_if_it_is_said_to_be_the_newest(folder):
    without_j3 = BASE[: BASE.index("J3")]
    assert folder.add(without_j3, all_open_orders=True).changes.closed_orders == 0
    assert folder.add(without_j3, all_open_orders=True, newest=True).changes.missing_orders == ["J3"]
    assert set(folder.view().state.open) == {"J2"}


def test_a_vanished_order_is_open_again_when_a_later_export_lists_it(folder):
    folder.add(VANISHED, all_open_orders=True)
    j3 = BASE[BASE.index("J3") :]
    assert folder.add(BASE[: BASE.index("J1")] + j3).new_events == 0  # This one is older.
    assert folder.add(VANISHED + j3).changes.reopened_orders == 1
    assert set(folder.view().state.open) == {"J3", "J4"}
    assert folder.add(VANISHED, all_open_orders=True).changes.closed_orders == 1
    assert set(folder.view().state.open) == {"J4"}


def test_a_folder_feed_closes_vanished_orders_when_told(folder, tmp_path):
    inbox = tmp_path / "inbox"
    inbox.mkdir()
    (inbox / "open.csv").write_text(VANISHED)
    with folder.log() as log:
        feed = FolderFeed(log, "default", None, make_mapping(), inbox, all_open_orders=True)
        feed.look()
        feed.poll()
    assert folder.orders()["J3"].status == "cancelled"


@pytest.mark.parametrize("confirmed", [True, False])
def test_an_order_takes_the_place_of_the_offer_that_has_its_number(folder, confirmed):
    steps, before = [{"work_center": "Saw", "hours": 1}], "2025-03-05T13:00:00Z"
    folder.send(type="offer.requested", time=before, order="J4", steps=steps, expires="2100-01-01T00:00:00Z")
    if confirmed:
        folder.send(type="order.agreed", time=before, order="J4", promised="2025-03-28T00:00:00Z")
    offered = folder.orders()["J4"]
    folder.add(VANISHED)
    order = folder.orders()["J4"]
    assert (order.status, order.expires, order.promised) == ("in_pool", None, offered.promised)
    with folder.log() as log:
        assert not waiting_offers(OrderHistory(log.about(log.shops()[0], "J4")), ["J4"])
    assert folder.add(VANISHED).new_events == 0
    folder.undo()
    assert folder.orders()["J4"] == offered
