"""The simulated shop that stands in for a real one."""

import threading

import pytest

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.twin.simulated_shop import SimulatedShop
from tests.stories import arrived, configured, event, play, quick_shop, said


def test_the_simulated_shop_makes_an_order_from_outside_and_a_confirmed_offer_but_no_open_one(tmp_path):
    log = play(tmp_path, quick_shop(), 10, name="s")
    offers = [
        event(ev.OfferRequested, 10, order=name, steps=[("M2", 1)], expires=1e6) for name in ("Yes", "Open")
    ]
    log.append([arrived("Sent", 10, ("M1", 1)), *offers, event(ev.OrderAgreed, 10, order="Yes", promised=60)])
    orders = derive_orders(said(play(tmp_path, quick_shop(), 120, name="s"), "events"))
    outside = {order.name: order.status for order in orders if not order.name.startswith("J")}
    assert outside == {"Sent": "completed", "Yes": "completed", "Open": "offered"}


def test_the_simulated_shop_waits_for_each_decision(tmp_path):
    log, stop = SqliteLog(tmp_path / "log.sqlite"), threading.Event()
    threading.Timer(0.5, stop.set).start()
    SimulatedShop(log, "demo", quick_shop(), 0).play(stop, speed=0)
    assert [event.type for event in said(log, "events")] == ["shop.configured", "order.arrived"]


def test_the_simulated_shop_will_not_play_into_a_real_shop(tmp_path):
    log = SqliteLog(tmp_path / "log.sqlite")
    log.append([configured(quick_shop())])
    with pytest.raises(DuecastError, match="real one"):
        SimulatedShop(log, "s", quick_shop(), 0)
