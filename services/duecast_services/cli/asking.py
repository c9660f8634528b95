"""One enquiry from outside the gateway, whether or not the services are running."""

from collections.abc import Callable, Sequence
from pathlib import Path

from duecast.errors import DuecastError
from duecast.orders import events as ev
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.shop.clock import parse_moment
from duecast.storage.enquiries import answer
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.embedded.folder import decide_pending
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.logs import choose_shop, on_kafka, open_log

_TIMEOUT_SECONDS = 120


def ask(
    data: Path | None,
    shop: str | None,
    steps: Sequence[tuple[str, float]],
    requested: str | None,
    service_level: float | None,
    report: Callable[[float, float], None],
) -> Quote:
    """Store an enquiry and return its quote. If no service is running, this process decides."""
    if not steps:
        raise DuecastError('the routing is empty: give at least one step, like --step "Lathe=4.5"')
    with open_log(data) as log:
        shop = choose_shop(log, shop)
        views = LogReader(log, ShopView.name, ShopView.streams, ShopView)
        views.catch_up(report)
        views.checkpoint()
        with views.current(timeout=0) as by_shop:
            state = by_shop[shop].state
        state.shop.check_centers(state.shop.spelling(center) for center, _ in steps)
        date = None if requested is None else parse_moment(requested, state.shop.zone, "--requested")
        event = ev.enquiry(shop, shop_time(state), steps, date, service_level)
        if on_kafka(data):
            return answer(log, event, _TIMEOUT_SECONDS)
        return answer(log, event, _TIMEOUT_SECONDS, meanwhile=lambda: decide_pending(log, report))
