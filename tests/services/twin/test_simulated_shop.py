"""The simulated shop that stands in for a real one."""

import threading
from contextlib import contextmanager
from datetime import datetime
from math import inf

import pytest
from prometheus_client import REGISTRY

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.orders.order import derive_orders
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.embedded.pipeline import pipeline
from duecast_services.twin import simulated_shop
from duecast_services.twin.simulated_shop import SimulatedShop
from tests.stories import arrived, configured, event, play, quick_shop, said
from tests.support import eventually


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


@contextmanager
def deciding_on(folder):
    """A log with the pipeline at work on it."""
    log, stop = SqliteLog(folder / "log.sqlite"), threading.Event()
    services = threading.Thread(target=pipeline(log).run, args=[stop])
    services.start()
    try:
        yield log
    finally:
        stop.set()
        services.join()


def test_the_simulated_shop_ends_with_its_last_order_however_often_it_is_restarted(tmp_path):
    with deciding_on(tmp_path) as log:
        for hours, ended in ((5, False), (inf, True), (inf, True)):
            shop = SimulatedShop(log, "demo", quick_shop(), 0)
            shop.play(threading.Event(), speed=0, hours=hours, orders=30)
            assert shop.ended == ended
    assert len(log.of_type("demo", "order.arrived")) == 30
    assert "has ended, after 30 orders" in shop.trouble


@pytest.mark.parametrize("start", ["2189-12-31", "2200-12-31"])
def test_the_simulated_shop_ends_before_the_last_year_that_duecast_takes(tmp_path, start):
    with deciding_on(tmp_path) as log:
        shop = SimulatedShop(log, "demo", quick_shop(), 0, start=datetime.fromisoformat(f"{start}T00:00Z"))
        shop.play(threading.Event(), speed=0)
    assert shop.ended and said(log, "dead_letters") == []
    assert len(log.of_type("demo", "order.arrived")) == len(log.of_type("demo", "quote.decided")) < 100


def test_a_simulated_shop_that_gets_no_decision_says_so_until_it_has_one(tmp_path, monkeypatch):
    monkeypatch.setattr(simulated_shop, "_PATIENCE_SECONDS", 0.2)
    log, stop = SqliteLog(tmp_path / "log.sqlite"), threading.Event()
    shop = SimulatedShop(log, "demo", quick_shop(), 0)
    playing = threading.Thread(target=shop.play, args=[stop], kwargs={"speed": 0.001})
    playing.start()
    try:
        assert "waiting for the decision on its order J1" in eventually(lambda: shop.trouble)
        assert REGISTRY.get_sample_value("duecast_ready", {"service": "player"}) == 0
        pipeline(log).catch_up()
        eventually(lambda: shop.trouble is None)
    finally:
        stop.set()
        playing.join()
