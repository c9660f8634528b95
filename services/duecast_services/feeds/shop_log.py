"""A shop's part of the log, as imports and feeds see it."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from duecast import limits
from duecast.importing import Export, Mapping
from duecast.importing.export import Importer
from duecast.importing.reconciling.reconciler import Reconciler
from duecast.orders import events as ev
from duecast.orders.links import SuggestedLink, suggest_links, waiting_offers
from duecast.orders.order import Order
from duecast.orders.totals import Totals, survey
from duecast.shop.by_hand import with_centers
from duecast.shop.corrections import MachinesCorrection
from duecast.shop.shop import Shop, time_zone
from duecast.storage.definitions import corrected_definition, stored_corrections
from duecast.storage.imports import finish_undo
from duecast.storage.messages import Message
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.feeds.saved_mappings import SavedMappings

if TYPE_CHECKING:
    from duecast.estimation.findings import Findings

_CALIBRATED_ORDERS = 40_000  # Calibration looks no further back.
_NAMED_FILES = 100


class ShopLog:
    """Reads a shop's stored history for an import, and stores the import.

    `log` is None for a data folder that does not exist yet. What is stored has a boundary, and so can be
    undone, once `undoable` is set: the polls of a query are reports, not imports.
    """

    def __init__(self, log: SqliteLog | None, shop: str, timezone: str | None) -> None:
        self.log, self.shop = log, shop
        self.configured = log.configured(shop) if log else None
        self.assumes_utc = not (timezone or self.configured)
        self.timezone = timezone or (self.configured.definition.timezone if self.configured else "UTC")
        self.reconciler = Reconciler(shop, time_zone(self.timezone))
        self.undoable = False
        self._read = 0

    def catch_up(self) -> None:
        """Learn what has been logged since the last call, by anyone."""
        if self.log is None:
            return
        head = self.log.head()
        if self.log.of_type(self.shop, "import.undone", after=self._read, limit=1):
            self.reconciler = Reconciler(self.shop, self.reconciler.zone, all_open=self.reconciler.all_open)
            self.reconciler.taken_back = self.log.imported_ids_taken_back(self.shop)
            self._read = 0
        self.configured = self.log.configured(self.shop)
        if definition := corrected_definition(self.log, self.shop):
            self.reconciler.define(definition)
        self.reconciler.remember(self.log.events(self.shop, after=self._read, before=head + 1))
        self._read = head

    def importer(self, given: Mapping, tick: Callable[[float], None] = lambda share: None) -> Importer:
        """Begin an import against all that is stored by now."""
        self.catch_up()
        importer = Importer(self.reconciler, given, self.saved_mappings(), tick)
        importer.shop_with = self._shop_with
        return importer

    def _shop_with(self, events: list[ev.ShopEvent]) -> Shop | None:
        """The shop as it will be defined once these events are stored."""
        if not (events and self.derivable):
            return self.reconciler.definition
        _, orders = survey(self.reconciler.orders.with_events(events), _CALIBRATED_ORDERS)
        shop = self.examine(orders).shop
        return stored_corrections(self.log, self.shop).applied(shop, self.configured) if self.log else shop

    def survey(self, export: Export) -> tuple[Totals, list[Order]]:
        """As they will be once the export is stored: the totals, and the orders that calibration looks at."""
        return survey(self.reconciler.orders.with_events(export.events), _CALIBRATED_ORDERS)

    def suggested_links(self, export: Export) -> list[SuggestedLink]:
        """The orders, stored or in the export, that seem to be confirmed offers under another number."""
        stored = self.reconciler.orders
        offers = waiting_offers(stored, self.reconciler.open_orders())
        if not offers:
            return []
        history = stored.with_events(export.events)
        return suggest_links(history, waiting_offers(history, offers))

    @property
    def derivable(self) -> bool:
        """Whether an import may define the shop. What a user or the twin has defined is left as it is."""
        return self.configured is None or self.configured.source == "derived"

    def examine(self, orders: list[Order], new: Iterable[ev.ShopEvent] = ()) -> "Findings":
        """What these orders show of the shop, given the capacity changes that are stored or `new`."""
        from duecast.estimation.findings import examine
        from duecast.estimation.recorded import recorded_changes

        changes = recorded_changes(chain(self.reconciler.capacity.events.values(), new))
        current = self.configured.definition if self.configured else None
        return examine(orders, self.timezone, changes=changes, current=current)

    def derive_shop(self, orders: list[Order]) -> ev.ShopConfigured:
        """The event that defines the shop as these orders show it."""
        return self.defining(self.examine(orders))

    def defining(self, findings: "Findings") -> ev.ShopConfigured:
        """The event that puts a derived definition into force, with its evidence."""
        from duecast.estimation.evidence import capacity_evidence

        time = datetime.now(UTC)
        if self.configured:  # The latest definition holds, even if another machine's clock stamped the last.
            time = max(time, self.configured.time + timedelta(milliseconds=1))
        id = ev.content_id("derived", self.shop, time)
        return ev.ShopConfigured(
            v=1,
            id=id,
            shop=self.shop,
            time=time,
            definition=with_centers(findings.shop, self._described_centers()),
            source="derived",
            evidence=capacity_evidence(findings),
        )

    def _described_centers(self) -> list[str]:
        """The shop's work centers whose machines a planner has given. They stay, even with no history."""
        if not (self.log and self.configured):
            return []
        standing = (
            made.correction for made in stored_corrections(self.log, self.shop).standing(self.configured)
        )
        described = {one.work_center for one in standing if isinstance(one, MachinesCorrection)}
        return [name for name in self.configured.definition.names if name in described]

    def store(self, export: Export, first: list[Message], slots: dict[str, bytes] | None = None) -> None:
        """Store `first`, then the export's events, and the slots, in one transaction."""
        assert self.log is not None
        messages = [*first, *export.events]
        if self.undoable:
            finish_undo(self.log, self.shop)
            messages = self._with_boundary(export, messages)
        if messages or slots:
            self.log.store(messages, slots or {})

    def _with_boundary(self, export: Export, messages: list[Message]) -> list[Message]:
        """The messages as one import, unless they would change nothing that could be taken back."""
        mappings = self._mappings().replacements(export.mappings.values())
        if not (export.events or mappings or any(isinstance(m, ev.ShopConfigured) for m in messages)):
            return messages
        id, now = f"import-{ev.new_id()[:12]}", datetime.now(UTC)
        files = tuple(name[-limits.NAME_LENGTH :] for name in export.mappings)[:_NAMED_FILES]
        began = ev.ImportBegan(
            v=1, id=id, shop=self.shop, time=now, files=files, events=len(export.events), mappings=mappings
        )
        ended = ev.ImportEnded(v=1, id=ev.ended_id(id), shop=self.shop, time=now, import_id=id)
        return [began, *messages, ended]

    def save_mappings(self, export: Export) -> None:
        """Save how the files were read, for the next export of their kind."""
        self._mappings().save(export.mappings.values())

    def mapping_path(self, mapping: Mapping) -> Path:
        return self._mappings().path(mapping.layout)

    def saved_mappings(self) -> list[Mapping]:
        return self._mappings().load() if self.log else []

    def _mappings(self) -> SavedMappings:
        assert self.log is not None
        return SavedMappings(self.log, self.shop)
