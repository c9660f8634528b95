"""A shop's clock: the latest time that its reports give, and that the rule for time believes."""

from collections.abc import Callable, Iterable
from math import inf

from msgspec import Struct

from duecast.orders import events as ev
from duecast.orders.facts import is_imported
from duecast.orders.time_rule import FAR, News, doubted, latest_confirmed

AllNews = Callable[[], Iterable[ev.OrderEvent]]  # The floor news that still stands, of the remembered orders.


class ShopClock(Struct):
    """It follows the news one by one, and looks at all of it only when a time may be in doubt."""

    time: float | None = None
    confirmed: bool = False  # Whether `time` rests on more than one report.
    doubts: list[News] = []
    # The end of the latest export, unless reports from the floor have come since.
    exported_until: float | None = None

    @property
    def floor_known_until(self) -> float | None:
        """Up to when the work on the floor is known. A new order or date, after an export, tells nothing."""
        return self.time if self.exported_until is None else self.exported_until

    def follow(self, event: ev.OrderEvent, all_news: AllNews) -> None:
        """Take in news from the shop floor, which `all_news` already includes."""
        news = News.of(event)
        next_doubt = min((doubt.time for doubt in self.doubts if not doubt.in_future), default=inf)
        plain = self.confirmed and self.time is not None and news.time <= self.time + FAR
        if plain and not news.in_future and news.time + FAR < next_doubt:
            self._advance(event, news.time)
        else:
            self.review(all_news)

    def take_back(self, event: ev.OrderEvent, all_news: AllNews) -> None:
        """Allow for news that has been corrected or retracted, and that `all_news` no longer includes."""
        time = News.of(event).time
        if self.time is None or time >= self.time - FAR or time == self.exported_until:
            self.review(all_news)

    def review(self, all_news: AllNews) -> None:
        """Set the clock from all the news."""
        events = sorted(all_news(), key=lambda event: event.time)
        news = [News.of(event) for event in events]
        self.doubts = doubted(news)
        self.time = self.exported_until = None
        believed = []
        for event, one in zip(events, news, strict=True):
            if one not in self.doubts:
                self._advance(event, one.time)
                believed.append(one)
        self.confirmed = bool(believed) and latest_confirmed(believed) == self.time

    def _advance(self, event: ev.OrderEvent, time: float) -> None:
        exported = self.exported_until
        if is_imported(event):
            if exported is not None:
                self.exported_until = max(exported, time)
            elif self.time is None or time >= self.time:
                self.exported_until = time
        elif isinstance(event, ev.OperationEvent) and exported is not None and time >= exported:
            self.exported_until = None
        self.time = time if self.time is None else max(self.time, time)
