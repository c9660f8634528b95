"""One enquiry from outside the gateway, whether or not the services are running."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.storage.enquiries import answer
from duecast_services.cli.learning import learn_unless_served
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.embedded.folder import decide_pending
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.logs import choose_shop, on_kafka, open_log

_TIMEOUT_SECONDS = 120


def ask(
    data: Path | None,
    shop: str | None,
    enquiry: dict[str, Any],
    place: str,
    report: Callable[[float, float], None],
) -> Quote:
    """Store an enquiry and return its quote. If no service is running, this process learns and decides."""
    with open_log(data, shop) as log:
        shop = choose_shop(log, shop)
        views = LogReader(log, ShopView.name, ShopView.streams, ShopView)
        views.catch_up(report)
        views.checkpoint()
        with views.current(timeout=0) as by_shop:
            state = by_shop[shop].state
        asked = read_enquiry(enquiry, Enquiry, state.shop, place)
        event = request_event(asked, state.shop, shop, shop_time(state))
        if on_kafka(data):
            return answer(log, event, _TIMEOUT_SECONDS)
        learn_unless_served(log, shop, report)
        return answer(log, event, _TIMEOUT_SECONDS, meanwhile=lambda: decide_pending(log, report))
