"""The twin's view of a test's shop, when the test wants it: the `Gateway` of the tests runs no twin."""

from duecast_services.twin.risk_monitor import RiskMonitor


def assess(gateway):
    monitor = RiskMonitor("s", lambda: True)
    for _, message in gateway.log.read(["events", "decisions"]):
        monitor.handle(message)
    gateway.log.append(monitor.assess())
