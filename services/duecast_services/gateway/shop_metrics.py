"""The shops' metrics, read from their views at each scrape."""

from collections.abc import Iterator
from statistics import fmean

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from duecast.quoting.track_record import coverage
from duecast_services.gateway.context import Context
from duecast_services.gateway.freshness import age_seconds, silent_working_hours
from duecast_services.gateway.shop_view import ShopView

# Name after `duecast_`, then help and the labels after `shop`. "Recent" is the last few hundred orders.
_METRICS: dict[str, tuple[str, ...]] = {
    "pool_load_hours": ("Load in the pre-shop pool", "work_center"),
    "shop_load_hours": ("Load released to the shop floor", "work_center"),
    "norm_hours": ("Limit on released load, where there is one", "work_center"),
    "open_orders": ("Open orders: offered, in_pool or released", "status"),
    "orders_at_risk": ("Open orders less likely to be on time than the service level",),
    "events_total": ("Events folded in, repeats aside",),
    "completed_orders_total": ("Orders completed",),
    "decisions_total": ("Decisions on arrivals and offers", "decision"),
    "dead_letters_total": ("Messages that could not be taken", "service"),
    "throughput_time_hours": ("Mean time from arrival to completion, of recent orders",),
    "tardy_ratio": ("Share of recent orders completed after their date",),
    "forecast_error_hours": ("Mean absolute error of the median, on recent orders", "forecaster"),
    "pinball_loss_hours": ("Recent pinball loss, which picks the forecaster", "forecaster"),
    "coverage_ratio": ("Share of recent 90% dates that held",),
    "quotes_judged": ("Quotes behind the coverage",),
    "forecaster_info": ("The forecaster behind the latest quote", "forecaster", "model_version"),
    "model_info": ("The models in force", "forecaster", "model_version"),
    "twin_drift_ratio": ("Real over simulated throughput time, of recent orders",),
    "last_event_age_seconds": ("Time since the last event from the shop floor",),
    "feed_silent_working_hours": ("Working hours since the last event from the shop floor",),
}
_RECENT = 300

_Sample = tuple[str, tuple[str, ...], float | None]


class ShopMetrics(Collector):
    """A Prometheus collector of every shop's loads, forecasts and events."""

    def __init__(self, gateway: Context) -> None:
        self._gateway = gateway

    def collect(self) -> Iterator[Metric]:
        families = {name: _family(name, text, labels) for name, (text, *labels) in _METRICS.items()}
        with self._gateway.views.current(timeout=1) as views:
            for shop, view in views.items():
                for name, labels, value in (*self._floor(view), *_forecasts(view), *_pipeline(view)):
                    if value is not None:
                        families[name].add_metric([shop, *labels], value)
        yield from families.values()

    def _floor(self, view: ShopView) -> Iterator[_Sample]:
        state, completions = view.state, view.tally.completions[-_RECENT:]
        for center, pool, shop, norm in zip(
            state.shop.names, *state.snapshot().loads, state.shop.norms, strict=True
        ):
            yield "pool_load_hours", (center,), pool
            yield "shop_load_hours", (center,), shop
            yield "norm_hours", (center,), None if norm == float("inf") else norm
        for status in ("offered", "in_pool", "released"):
            yield "open_orders", (status,), sum(order.status == status for order in state.open.values())
        if outlook := self._gateway.log.outlook(view.shop):
            yield "orders_at_risk", (), sum(order.at_risk for order in outlook.orders.values())
        yield "completed_orders_total", (), view.tally.completed
        yield "throughput_time_hours", (), _mean([done.throughput_hours for done in completions])
        yield "tardy_ratio", (), _mean([done.tardy for done in completions if done.tardy is not None])


def _family(name: str, text: str, labels: list[str]) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"duecast_{name}", text, labels=["shop", *labels])


def _forecasts(view: ShopView) -> Iterator[_Sample]:
    promises = view.track_record.by_order.values()
    done = [(promise.completed, promise.medians) for promise in promises if promise.completed is not None]
    recent = done[-_RECENT:]
    for name in sorted({name for _, medians in recent for name in medians}):
        errors = [abs(completed - medians[name]) for completed, medians in recent if name in medians]
        yield "forecast_error_hours", (name,), _mean(errors)
    judged = view.track_record.judged()[-_RECENT:]
    yield "coverage_ratio", (), coverage(judged)
    yield "quotes_judged", (), len(judged)
    yield "twin_drift_ratio", (), view.track_record.drift()
    if basis := view.tally.basis:
        yield "forecaster_info", (basis.forecaster, basis.model_version), 1
        yield from (("pinball_loss_hours", (name,), loss) for name, loss in basis.pinball_loss_hours.items())
    yield from (("model_info", model, 1) for model in view.tally.models.items())


def _pipeline(view: ShopView) -> Iterator[_Sample]:
    tally = view.tally
    yield "events_total", (), tally.events
    for decision in ("accept", "propose_later", "offer_earlier", "name_date"):
        yield "decisions_total", (decision,), tally.decisions.get(decision, 0)
    # A counter must exist at 0 for its first step to show as an increase.
    letters = dict.fromkeys(("gateway", "workload", "forecasting", "negotiation"), 0) | tally.dead_letters
    yield from (("dead_letters_total", (service,), count) for service, count in letters.items())
    yield "last_event_age_seconds", (), age_seconds(view)
    yield "feed_silent_working_hours", (), silent_working_hours(view)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None
