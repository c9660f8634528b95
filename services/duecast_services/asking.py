"""One enquiry from outside the gateway, whether or not the services are running."""

from collections.abc import Callable, Sequence
from pathlib import Path

from duecast import events as ev
from duecast.enquiries import answer, shop_time
from duecast.errors import DuecastError
from duecast.model.clock import parse_moment
from duecast.quote import Quote
from duecast_services.embedded.folder import work_off
from duecast_services.follower import Follower
from duecast_services.gateway.board import Board
from duecast_services.logs import choose_shop, on_kafka, open_log

_PATIENCE = 120


def ask(
    data: Path | None,
    shop: str | None,
    steps: Sequence[tuple[str, float]],
    requested: str | None,
    service_level: float | None,
    report: Callable[[float, float], None],
) -> Quote:
    if not steps:
        raise DuecastError('the routing is empty: give at least one step, like --step "Lathe=4.5"')
    with open_log(data) as log:
        shop = choose_shop(log, shop)
        boards = Follower(log, Board.name, Board.streams, Board)
        boards.catch_up(report)
        boards.checkpoint()
        with boards.current(patience=0) as by_shop:
            state = by_shop[shop].state
        state.shop.check_centers(center for center, _ in steps)
        date = None if requested is None else parse_moment(requested, state.shop.zone, "--requested")
        event = ev.enquiry(shop, shop_time(state), steps, date, service_level)
        return answer(log, event, _PATIENCE, None if on_kafka(data) else lambda: work_off(log, report))
