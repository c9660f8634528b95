"""What the feeds share: the loop, storing a batch, and remembering how far they have got."""

import logging
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec

from duecast.errors import DuecastError
from duecast.importing import Export, Mapping
from duecast.importing.quality import NO_WORK
from duecast.orders import events as ev
from duecast.storage.messages import Message, dead_letter, encode
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.feeds.shop_log import ShopLog

logger = logging.getLogger(__name__)

_FORMAT = 1
_RECALIBRATE = timedelta(days=1)
_QUIET_SECONDS = 300  # After a warning: one outage can give a new reason at each attempt.


class SettingError(DuecastError):
    """The feed cannot work as it was set up, so waiting would not help."""


class Feed:
    """A source of exports that is polled.

    Losing its saved progress costs time but no data: whatever it reads again is stored already.
    """

    def __init__(
        self, log: SqliteLog, shop: str, timezone: str | None, given: Mapping, source: object
    ) -> None:
        self.log, self.given = log, given
        self.target = ShopLog(log, shop, timezone)
        self._slot = f"feed/{shop}/{ev.content_id(source)}"
        self._calibrated_on: int | None = None  # How many orders the last calibration had.

    def poll(self) -> None:
        """Import what is new at the source."""
        raise NotImplementedError

    def run(self, every: float) -> None:
        """Poll for ever, with a pause of `every` seconds. Trouble that may pass is logged once."""
        logged, quiet_until = None, 0.0
        while True:
            try:
                self.poll()
            except SettingError:
                raise
            except (DuecastError, OSError) as error:
                if str(error) != logged and time.monotonic() >= quiet_until:
                    logged, quiet_until = str(error), time.monotonic() + _QUIET_SECONDS
                    logger.warning("%s; trying again every %g s", logged, every)
            else:
                if logged:
                    logger.info("the feed works again")
                logged, quiet_until = None, 0.0
            time.sleep(every)

    def saved_progress(self) -> Any:
        """The progress that was last stored for this source, if any."""
        with suppress(msgspec.DecodeError):
            saved = msgspec.json.decode(self.log.slot(self._slot) or b"{}")
            return saved["progress"] if saved.get("format") == _FORMAT else None

    def store(self, name: str, export: Export, progress: object) -> None:
        """Store the events and the progress together. Rows that could not be read become a dead letter."""
        first: list[Message] = []
        if export.events and self._calibration_due(export):
            totals, orders = self.target.survey(export)
            first.append(self.target.derive_shop(orders))
            self._calibrated_on = totals.orders
        faults = [f for f in export.report.findings if f.outcome == "skipped" and f.reason not in NO_WORK]
        if faults:
            reason = f"{name}: {sum(f.count for f in faults):,} rows skipped: {faults[0].reason}"
            first.append(
                dead_letter(self.target.shop, "feed", reason, encode({"source": name, "skipped": faults}))
            )
            logger.warning("%s (%s)", reason, faults[0].places[0])
        self.target.store(export, first, {self._slot: encode({"format": _FORMAT, "progress": progress})})
        self.target.save_mappings(export)
        logger.info("%s: %s; %s new events", name, export.report.lines()[0], f"{len(export.events):,}")

    def _calibration_due(self, export: Export) -> bool:
        """Whether to derive the shop: at first, then daily, and whenever a young history has doubled."""
        target = self.target
        if target.configured is None or not target.derivable:
            return target.derivable
        stored = len(target.reconciler.orders)
        self._calibrated_on = self._calibrated_on or stored
        arrivals = sum(isinstance(event, ev.OrderArrived) and not event.replaces for event in export.events)
        old = datetime.now(UTC) - target.configured.time > _RECALIBRATE
        return old or stored + arrivals >= 2 * self._calibrated_on
