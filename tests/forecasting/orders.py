"""Small shops and streams of orders to quote."""

import numpy as np

from duecast.forecasting.models import Model
from duecast.shop.jobs import Job
from duecast.shop.negotiation import decide
from duecast.shop.paper import paper_shop
from duecast.shop.shop import Shop, WorkCenter
from duecast.shop.snapshot import WAITING, Snapshot
from duecast.simulation.compiled.engine import CompiledEngine
from duecast.simulation.sales import ArrivalForecasts
from tests.simulation.shops import routing

SMALL, PAPER = ("Saw", "Mill"), paper_shop().names


def paper(*forecasters, futures=20, **negotiation):
    return paper_shop().changed(
        forecasting={"forecasters": forecasters or ["twin"], "futures": futures},
        negotiation={"rule": "none"} | negotiation,
    )


def small_shop(*forecasters, **tables):
    """Two machines and no demand, so that every future is the same."""
    shop = Shop(format=1, work_centers={"Saw": WorkCenter(), "Mill": WorkCenter()})
    return shop.changed(forecasting={"forecasters": forecasters or ["twin"], "futures": 5}, **tables)


def waiting(name, center, hours, due=None, now=0.0, names=SMALL):
    priority = now + 100 if due is None else due
    return Job(name, routing([center], [hours], names), None, now - 1, due, priority, WAITING, since=now)


def empty(shop, now=0.0):
    return Snapshot.of(shop, now, [])


def linear(shop, intercept, slope=0.0):
    layer = np.full((2 * len(shop.names), 1), slope, np.float32), np.array([intercept], np.float32)
    return Model("linear", (layer,), shop.names)


def quote_next(twin, quoter, orders):
    """Quote the twin's next arrivals; customers take the dates that are proposed."""
    quoted, arrivals = [], ArrivalForecasts(quoter)
    for _ in range(orders):
        new = twin.advance()
        forecast = arrivals.forecast(twin, new)
        promised = decide(twin.shop.negotiation, forecast, new.requested).promised
        quoter.agreed(new.order, promised)
        twin.admit(promised)
        quoted.append(forecast)
    return quoted


def busy(shop, seed=3, orders=400):
    """A snapshot of a shop that has been running for a while."""
    twin = CompiledEngine(shop, seed)
    for _ in range(orders):
        twin.advance()
        twin.admit()
    twin.advance()
    return twin.snapshot()


def live_through(quoter, shop, leads, *, gap=5.0, requests=None):
    """Orders arrive `gap` apart at an empty shop, and take these lead times, whatever the twin says."""
    ends, quoted = {}, []
    for i, lead in enumerate(leads):
        now = i * gap
        for order in [order for order, end in ends.items() if end <= now]:
            quoter.completed(order, ends.pop(order))
        request = requests[i] if requests else Job(f"O{i}", routing((0, 1), (1.0, 2.0), SMALL))
        quoted.append(quoter.forecast(empty(shop, now), request, track=True))
        ends[request.order] = now + lead
    return quoted


def held(quoted, leads):
    return np.array([f.as_of + lead <= f.p90 for f, lead in zip(quoted, leads, strict=True)])
