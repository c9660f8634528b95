"""The corrections that events have made to a shop's settings."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Self

from msgspec import Struct

from duecast.orders import events as ev
from duecast.shop.corrections import Correction, corrected
from duecast.shop.shop import Shop


class CorrectionMade(Struct, array_like=True):
    """A correction, with the time and the id of the event that made it or took it back."""

    time: datetime
    id: str
    correction: Correction
    taken_back: bool


class CorrectionLog(Struct):
    """The latest word on each setting, by its key. The order in which events come does not matter."""

    latest: dict[str, CorrectionMade] = {}

    @classmethod
    def of(cls, events: Iterable[object]) -> Self:
        """From the corrections among these events."""
        log = cls()
        for event in events:
            if isinstance(event, ev.ShopCorrected):
                log.add(event)
        return log

    def add(self, event: ev.ShopCorrected) -> None:
        for correction in event.corrections:
            known = self.latest.get(correction.key)
            if known is None or (known.time, known.id) <= (event.time, event.id):
                self.latest[correction.key] = CorrectionMade(
                    event.time, event.id, correction, event.taken_back
                )

    def standing(self, configured: ev.ShopConfigured | None) -> list[CorrectionMade]:
        """Those in force under this definition, oldest first.

        They outlast each estimate. A shop file is the user's whole word, so it ends those made before it.
        """
        found = [made for made in self.latest.values() if not made.taken_back]
        if configured and configured.source != "derived":
            found = [made for made in found if made.time > configured.time]
        return sorted(found, key=lambda made: (made.time, made.id, made.correction.key))

    def applied(self, shop: Shop, configured: ev.ShopConfigured | None) -> Shop:
        """The shop with the corrections that stand under this definition."""
        return corrected(shop, (made.correction for made in self.standing(configured)))


def standing_among(events: Sequence[ev.Event]) -> list[CorrectionMade]:
    """The corrections that stand at the end of a shop's events."""
    definitions = (event for event in events if isinstance(event, ev.ShopConfigured))
    return CorrectionLog.of(events).standing(max(definitions, key=lambda event: event.time, default=None))
