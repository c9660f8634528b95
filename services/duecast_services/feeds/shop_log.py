"""A shop's part of the log, as imports and feeds see it."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from duecast.importing import Export, Mapping
from duecast.importing.export import Importer
from duecast.importing.parsing.mapping import load_mapping
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.orders import events as ev
from duecast.orders.order import Order
from duecast.orders.totals import Totals, survey
from duecast.shop.shop import time_zone
from duecast.storage.messages import Message
from duecast.storage.sqlite_log import SqliteLog

_CALIBRATED_ORDERS = 40_000  # Calibration looks no further back.


class ShopLog:
    """Reads a shop's stored history for an import, and stores the import.

    `log` is None for a data folder that does not exist yet.
    """

    def __init__(self, log: SqliteLog | None, shop: str, timezone: str | None) -> None:
        self.log, self.shop = log, shop
        self.configured = log.configured(shop) if log else None
        self.assumes_utc = not (timezone or self.configured)
        self.timezone = timezone or (self.configured.definition.timezone if self.configured else "UTC")
        self.reconciler = Reconciler(shop, time_zone(self.timezone))
        self._read = 0

    def catch_up(self) -> None:
        """Learn what has been logged since the last call, by anyone."""
        if self.log is None:
            return
        self.configured = self.log.configured(self.shop)
        if self.configured:
            self.reconciler.define(self.configured.definition)
        while page := self.log.read(["events"], shop=self.shop, after=self._read):
            self.reconciler.remember(entry.message for entry in page)  # type: ignore[misc]
            self._read = page[-1].seq

    def importer(self, given: Mapping, tick: Callable[[float], None] = lambda share: None) -> Importer:
        """Begin an import against all that is stored by now."""
        self.catch_up()
        return Importer(self.reconciler, given, self.saved_mappings(), tick)

    def survey(self, export: Export) -> tuple[Totals, list[Order]]:
        """As they will be once the export is stored: the totals, and the orders that calibration looks at."""
        return survey(self.reconciler.orders.with_events(export.events), _CALIBRATED_ORDERS)

    @property
    def derivable(self) -> bool:
        """Whether an import may define the shop. What a user or the twin has defined is left as it is."""
        return self.configured is None or self.configured.source == "derived"

    def derive_shop(self, orders: list[Order]) -> ev.ShopConfigured:
        """The event that defines the shop as these orders show it."""
        from duecast.estimation import calibrate

        time = datetime.now(UTC)
        if self.configured:  # The latest definition holds, even if another machine's clock stamped the last.
            time = max(time, self.configured.time + timedelta(milliseconds=1))
        shop = calibrate(orders, self.timezone)
        id = ev.content_id("derived", self.shop, time)
        return ev.ShopConfigured(v=1, id=id, shop=self.shop, time=time, definition=shop, source="derived")

    def store(self, export: Export, first: list[Message], slots: dict[str, bytes] | None = None) -> None:
        """Store `first`, then the export's events, and the slots, in one transaction."""
        assert self.log is not None
        if first or export.events or slots:
            self.log.store([*first, *export.events], slots or {})

    def save_mappings(self, export: Export) -> None:
        """Save how the files were read, for the next export of their kind."""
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
