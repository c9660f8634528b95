"""Warnings of risk and advice to release."""

from duecast.orders import events as ev
from duecast.storage.messages import AtRisk, Outlook, ReleaseAdvised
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
