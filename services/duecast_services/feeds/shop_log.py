"""A shop's part of the log, as imports and feeds see it."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from math import inf
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from duecast.importing import Export, Mapping
from duecast.importing.export import Importer
from duecast.importing.parsing.mapping import load_mapping
from duecast.importing.reconciling.history import StoredOrders
from duecast.orders import events as ev
from duecast.orders.order import Order, derive_order
from duecast.shop.clock import to_hours
from duecast.shop.shop import time_zone
from duecast.storage.messages import Message
from duecast.storage.sqlite_log import SqliteLog

_CALIBRATED_ORDERS = 40_000  # Calibration looks no further back.


class Totals(NamedTuple):
    orders: int
    open_orders: int
    work_centers: int
    mean_span_hours: float | None

    @classmethod
    def of(cls, orders: list[Order], spans: Sequence[float] = (), centers: Iterable[str] = ()) -> "Totals":
        """`spans` and `centers` are those of further orders, which are over."""
        every = [*spans, *(span for order in orders if (span := order.span) is not None)]
        centers = {*centers, *(op.work_center for order in orders for op in order.operations)}
        mean = round(fmean(every), 4) if every else None
        return cls(len(orders) + len(spans), sum(order.open for order in orders), len(centers), mean)


def _plain_span(facts: list[Any]) -> float | None:
    """Of an order with just an arrival and one whole report a step. Deriving it is far slower."""
    arrival, *reports = facts
    if not isinstance(arrival, ev.OrderArrived) or len(reports) != len(arrival.steps):
        return None
    for position, (step, report) in enumerate(zip(arrival.steps, reports, strict=True), 1):
        if not isinstance(report, ev.OperationFinished) or report.partial or report.rework or report.replaces:
            return None
        number = position if step.operation is None else step.operation
        if (report.operation, report.work_center) != (number, step.work_center):
            return None
    return (max([r.time for r in reports]) - min([r.start or r.time for r in reports])) / timedelta(hours=1)


class ShopLog:
    """`log` is None for a data folder that does not exist yet."""

    def __init__(self, log: SqliteLog | None, shop: str, timezone: str | None) -> None:
        self.log, self.shop = log, shop
        self.configured = log.configured(shop) if log else None
        self.assumes_utc = not (timezone or self.configured)
        self.timezone = timezone or (self.configured.definition.timezone if self.configured else "UTC")
        self.history = StoredOrders(shop, time_zone(self.timezone))
        self._read = 0

    def catch_up(self) -> None:
        """Learn what has been logged since the last call, by anyone."""
        if self.log is None:
            return
        self.configured = self.log.configured(self.shop)
        if self.configured:
            self.history.define(self.configured.definition)
        while page := self.log.read(["events"], shop=self.shop, after=self._read):
            self.history.remember(entry.message for entry in page)  # type: ignore[misc]
            self._read = page[-1].seq

    def importer(self, given: Mapping, tick: Callable[[float], None] = lambda share: None) -> Importer:
        self.catch_up()
        return Importer(self.history, given, self.saved_mappings(), tick)

    def survey(self, export: Export) -> tuple[Totals, list[Order]]:
        """As they will be once the export is stored: the totals, and the orders that calibration looks at."""
        facts: dict[str, list[Any]] = {name: [*own.values()] for name, own in self.history.facts.items()}
        for event in export.events:
            facts.setdefault(event.order, []).append(event)  # type: ignore[union-attr]
        earliest_first = sorted(facts.values(), key=lambda own: own[0].time)
        old = max(len(facts) - _CALIBRATED_ORDERS, 0)
        spans, centers, orders = [], set(), []
        for i, own in enumerate(earliest_first):
            if i < old and (span := _plain_span(own)) is not None:
                spans.append(span)
                centers.update([step.work_center for step in own[0].steps])
            elif order := derive_order(own):
                orders.append(order)
        totals = Totals.of(orders, spans, centers)
        since = to_hours(earliest_first[old][0].time) if old else -inf
        recent = [order for order in orders if order.open or order.arrival >= since]
        return totals, sorted(recent, key=lambda order: (order.arrival, order.name))

    @property
    def derivable(self) -> bool:
        """What a user or the twin has defined is left as it is."""
        return self.configured is None or self.configured.source == "derived"

    def derive_shop(self, orders: list[Order]) -> ev.ShopConfigured:
        from duecast.estimation import calibrate

        time = datetime.now(UTC)
        if self.configured:  # The latest definition holds, even if another machine's clock stamped the last.
            time = max(time, self.configured.time + timedelta(milliseconds=1))
        shop = calibrate(orders, self.timezone)
        id = ev.content_id("derived", self.shop, time)
        return ev.ShopConfigured(v=1, id=id, shop=self.shop, time=time, definition=shop, source="derived")

    def store(self, export: Export, first: list[Message], slots: dict[str, bytes] | None = None) -> None:
        """The export's events after `first`, and the slots, in one transaction."""
        assert self.log is not None
        if first or export.events or slots:
            self.log.store([*first, *export.events], slots or {})

    def save_mappings(self, export: Export) -> None:
        saved = self.saved_mappings()
        for mapping in export.mappings.values():
            if mapping not in saved:  # Writing it again would drop the user's comments.
                mapping.save(self.mapping_path(mapping))

    def mapping_path(self, mapping: Mapping) -> Path:
        return self._mapping_folder() / f"{mapping.layout}.toml"

    def saved_mappings(self) -> list[Mapping]:
        paths = sorted(self._mapping_folder().glob("[!.]*.toml")) if self.log else []
        return [load_mapping(path) for path in paths]

    def _mapping_folder(self) -> Path:
        assert self.log is not None
        return self.log.path.parent / "mappings" / self.shop
