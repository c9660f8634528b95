"""Questions to a shop from outside the gateway, whether or not the services are running."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from duecast.orders import events as ev
from duecast.quoting.enquiry import Enquiry, read_enquiry, request_event
from duecast.quoting.quote import Quote
from duecast.quoting.shop_time import shop_time
from duecast.quoting.track_record import TrackRecord
from duecast.storage.enquiries import answer
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.cli.learning import learn_unless_served
from duecast_services.gateway.shop_view import ShopView
from duecast_services.runtime.embedded.pipeline import decide_pending
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.logs import choose_shop, on_kafka, open_log

Report = Callable[[float, float], None]

_TIMEOUT_SECONDS = 120


class AskedShop:
    """One shop of an open log. If no service is running on it, this process learns and decides."""

    def __init__(self, log: SqliteLog, name: str, report: Report, *, on_kafka: bool) -> None:
        self.log, self.name, self._report, self._on_kafka = log, name, report, on_kafka
        self._views = LogReader(log, ShopView.name, ShopView.streams, ShopView)

    def record(self) -> TrackRecord:
        """The shop's state and track record, with all that the log holds now."""
        self._views.catch_up(self._report)
        self._views.checkpoint()
        with self._views.current(timeout=0) as by_shop:
            return by_shop[self.name].track_record

    def request(self, enquiry: dict[str, Any], place: str) -> ev.Asking:
        """The checked event that makes this enquiry."""
        state = self.record().state
        asked = read_enquiry(enquiry, Enquiry, state.shop, place)
        return request_event(asked, state.shop, self.name, shop_time(state))

    def learn(self) -> None:
        """Learn from an imported history, unless a service will."""
        if not self._on_kafka:
            learn_unless_served(self.log, self.name, self._report)

    def quote(self, request: ev.Asking) -> Quote:
        """Store a request and return its quote."""
        if self._on_kafka:
            return answer(self.log, request, _TIMEOUT_SECONDS)
        return answer(self.log, request, _TIMEOUT_SECONDS, lambda: decide_pending(self.log, self._report))


@contextmanager
def asking(data: Path | None, shop: str | None, report: Report) -> Iterator[AskedShop]:
    with open_log(data, shop) as log:
        yield AskedShop(log, choose_shop(log, shop), report, on_kafka=on_kafka(data))


def ask(data: Path | None, shop: str | None, enquiry: dict[str, Any], place: str, report: Report) -> Quote:
    """Store an enquiry and return its quote."""
    with asking(data, shop, report) as asked:
        request = asked.request(enquiry, place)
        asked.learn()
        return asked.quote(request)
