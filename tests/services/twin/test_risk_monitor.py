"""Warnings of risk and advice to release."""

from msgspec.structs import replace

from duecast import quote_order
from duecast.orders import events as ev
from duecast.shop.clock import to_moment
from duecast.storage.messages import AtRisk, Decided, Outlook, ReleaseAdvised
from duecast_services.twin.risk_monitor import RiskMonitor
from tests.stories import arrived, configured, event, quick_shop, started


def test_the_risk_monitor_says_once_that_an_order_turned_at_risk_and_once_what_it_would_release():
    monitor = RiskMonitor("s", lambda: True)

    def after(*events):
        for one in events:
            monitor.handle(one)
        said = monitor.assess()
        (outlook,) = (message for message in said if isinstance(message, Outlook))
        news = [(type(message), message.order) for message in said if message is not outlook]
        return outlook.orders["A"].on_time_probability, news

    assert after(configured(quick_shop()), arrived("A", 0, ("M1", 2), requested=12)) == (
        0.999,
        [(ReleaseAdvised, "A")],
    )
    assert after(arrived("Long", 0.1, ("M1", 30)), started("Long", 0.1, "M1")) == (0, [(AtRisk, "A")])
    assert after(event(ev.OrderHeld, 1, order="Long"), event(ev.OrderResumed, 2, order="Long")) == (0, [])


def outlook_of(monitor, *messages):
    for message in messages:
        monitor.handle(message)
    return next(said for said in monitor.assess() if isinstance(said, Outlook)).orders


def test_a_breakdown_puts_an_open_order_at_risk_until_it_is_taken_back():
    monitor = RiskMonitor("s", lambda: True)
    order = arrived("A", 0, ("M1", 2), requested=12)
    down = event(ev.CapacityChanged, 0, work_center="M1", machines=0, start=0, end=to_moment(100))
    assert not outlook_of(monitor, configured(quick_shop()), order)["A"].at_risk
    stopped = outlook_of(monitor, down)["A"]
    assert stopped.at_risk and stopped.p50 > to_moment(100)
    assert not outlook_of(monitor, event(ev.CapacityRetracted, 0, replaces=down.id))["A"].at_risk


def test_an_order_that_takes_an_offers_place_keeps_the_offers_adjustment():
    shop = configured(quick_shop())
    quote = quote_order(shop.definition, [], [("M1", 2)])

    def decided(order, ratio):
        basis = replace(quote.basis, adjustment=(ratio,) * 7)
        return Decided(
            v=1, id=order, shop="s", time=shop.time, quote=replace(quote, order=order, basis=basis)
        )

    story = [shop]
    for order, center, ratio in (("B", "M2", 1.0), ("C", "M3", 1.0)):
        story += [arrived(order, 0, (center, 2)), decided(order, ratio)]
    story += [event(ev.OfferRequested, 0, order="Q", steps=[("M1", 2)], expires=99), decided("Q", 20.0)]
    story += [arrived("A", 0, ("M1", 2), quote=False), event(ev.OfferLinked, 0, order="Q", to="A")]
    orders = outlook_of(RiskMonitor("s", lambda: True), *story)
    assert orders["B"].p50 < to_moment(10) < to_moment(30) < orders["A"].p50
