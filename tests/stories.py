"""Short ways to write a shop's events, and to get many from the twin."""

import threading

from duecast.orders import events as ev
from duecast.orders.state import ShopState
from duecast.shop.clock import EPOCH, to_moment
from duecast.shop.paper import paper_shop
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.runtime.embedded.pipeline import pipeline
from duecast_services.twin.simulated_shop import SimulatedShop


def event(kind, at, **fields):
    """An event of shop "s" at model hour `at`. Steps are (center, hours), and dates are model hours."""
    for name in fields.keys() & {"requested", "promised", "start", "expires"}:
        fields[name] = to_moment(fields[name])
    if "steps" in fields:
        fields["steps"] = tuple(ev.Step(*step) for step in fields["steps"])
    fields.setdefault("id", ev.content_id(kind.__name__, at, fields))
    return kind(v=1, shop="s", time=to_moment(at), **fields)


def arrived(order, at, *steps, **fields):
    return event(ev.OrderArrived, at, order=order, steps=steps, **fields)


def started(order, at, center, **fields):
    return event(ev.OperationStarted, at, order=order, work_center=center, **fields)


def finished(order, at, center, **fields):
    return event(ev.OperationFinished, at, order=order, work_center=center, **fields)


def configured(shop):
    return event(ev.ShopConfigured, 0, definition=shop)


def fold(*events):
    state = ShopState()
    for one in events:
        state.apply(one)
    return state


def loads(state):
    pool, shop = state.snapshot().loads
    found = zip(state.shop.names, pool.round(9), shop.round(9), strict=True)
    return {name: (waiting, released) for name, waiting, released in found if waiting or released}


def quick_shop(*forecasters, **tables):
    return paper_shop().changed(forecasting={"forecasters": forecasters or ["land"], "futures": 20}, **tables)


def play(folder, shop, hours, seed=1, name="demo"):
    """Run the twin and the pipeline on a log in this folder, and return the log."""
    folder.mkdir(exist_ok=True)
    log, stop = SqliteLog(folder / "log.sqlite"), threading.Event()
    services = threading.Thread(target=pipeline(log).run, args=[stop])
    services.start()
    try:
        SimulatedShop(log, name, shop, seed, start=EPOCH).play(stop, speed=0, hours=hours)
    finally:
        stop.set()
        services.join()
    return log


def said(log, stream):
    return [entry.message for entry in log.read([stream], limit=10**6)]
