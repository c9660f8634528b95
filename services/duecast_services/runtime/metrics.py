"""Each process's own metrics. The gateway adds those of the shops. No order is ever a label."""

from functools import cache

from prometheus_client import Counter, Gauge, Histogram, disable_created_metrics

disable_created_metrics()

_SECONDS = (0.0001, 0.001, 0.005, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)

HANDLING = Histogram("duecast_handling_seconds", "Time to handle one message", ["service"], buckets=_SECONDS)
LAG = Gauge("duecast_lag_messages", "Messages that a service has yet to handle", ["service"])
READY = Gauge("duecast_ready", "1 while a service can do its work", ["service"])
QUOTING = Histogram(
    "duecast_quote_seconds", "Time from a request over HTTP to its decision", buckets=_SECONDS
)
REQUESTS = Counter("duecast_http_requests", "Requests to the gateway", ["status"])
TRAININGS = Counter("duecast_training_runs", "Rounds of training", ["result"])

for _result in ("ok", "failed"):
    TRAININGS.labels(_result)


@cache
def _handling(service: str) -> Histogram:
    return HANDLING.labels(service)


def handled(service: str, seconds: float) -> None:
    """Record how long a service took over one message."""
    _handling(service).observe(seconds)
