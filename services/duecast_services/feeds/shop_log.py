"""A shop's part of the log, as imports and feeds see it."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from duecast import events as ev
from duecast.mes import Export, Mapping
from duecast.mes.export import Importer
from duecast.mes.history import History
from duecast.mes.mapping import load_mapping
from duecast.messages import Message
from duecast.model.shop import time_zone
from duecast.orders import Order, derive_order
from duecast.storage.sqlite_log import SqliteLog


class Totals(NamedTuple):
    orders: int
    open_orders: int
    work_centers: int
    mean_span_hours: float | None

    @classmethod
    def of(cls, orders: list[Order]) -> "Totals":
        spans = [span for order in orders if (span := order.span) is not None]
        centers = {operation.work_center for order in orders for operation in order.operations}
        mean = round(fmean(spans), 4) if spans else None
        return cls(len(orders), sum(order.open for order in orders), len(centers), mean)


class ShopLog:
    """`log` is None for a data folder that does not exist yet."""

    def __init__(self, log: SqliteLog | None, shop: str, timezone: str | None) -> None:
        self.log, self.shop = log, shop
        self.configured = log.configured(shop) if log else None
        self.assumes_utc = not (timezone or self.configured)
        self.timezone = timezone or (self.configured.definition.timezone if self.configured else "UTC")
        self.history = History(shop, time_zone(self.timezone))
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

    def orders(self, export: Export) -> list[Order]:
        """Every order, oldest first, as it will be once the export is stored."""
        new: dict[str, list[ev.OrderEvent]] = {}
        for event in export.events:
            assert isinstance(event, ev.OrderEvent)
            new.setdefault(event.order, []).append(event)
        stored = self.history.facts
        derived = [derive_order([*facts.values(), *new.pop(name, ())]) for name, facts in stored.items()]
        derived += map(derive_order, new.values())
        return sorted(filter(None, derived), key=lambda order: (order.arrival, order.name))

    @property
    def derivable(self) -> bool:
        """What a user or the twin has defined is left as it is."""
        return self.configured is None or self.configured.source == "derived"

    def derive_shop(self, orders: list[Order]) -> ev.ShopConfigured:
        from duecast.calibration import calibrate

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
