"""Applies the rule for time to an import: a doubted cell is named, and is not stored as it stands."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from heapq import nlargest

from duecast.importing.quality import QualityReport
from duecast.importing.travelers import Batch, Row, Traveler
from duecast.orders import events as ev
from duecast.orders.time_rule import News, doubted, lies_ahead
from duecast.shop.clock import to_hours, to_moment

_LATEST = 500  # The rule looks only at the end of a history, so this many orders or events settle it.
_NAMED = 10
_SLACK = timedelta(days=3)  # By which the mistyped time may truly be the latest of all.


class RecentNews:
    """The latest of a shop's stored arrivals and reports, without those that were corrected."""

    def __init__(self) -> None:
        self._events: dict[str, ev.OrderEvent] = {}
        self.has_reports = False  # Whether any work has ever been reported.

    def extend(self, events: Iterable[ev.OrderEvent]) -> None:
        kept = self._events
        for event in events:
            if event.replaces:
                kept.pop(event.replaces, None)
            if isinstance(event, ev.OperationEvent | ev.OrderArrived):
                kept[event.id] = event
        self.has_reports |= any(isinstance(event, ev.OperationEvent) for event in kept.values())
        if len(kept) > 2 * _LATEST:
            self._events = {e.id: e for e in nlargest(_LATEST, kept.values(), key=lambda event: event.time)}

    def news(self) -> list[News]:
        now = datetime.now(UTC)
        return [News.of(event) for event in self._events.values() if not lies_ahead(event.time, now)]

    def latest(self) -> datetime | None:
        """The latest time that is believed."""
        news = self.news()
        believed = {one.source for one in news} - {one.source for one in doubted(news)}
        return max((self._events[id].time for id in believed), default=None)


def remove_doubted(batches: list[Batch], stored: RecentNews, report: QualityReport) -> None:
    """Mend or clear the times that the rule doubts, and name them first in the report."""
    now = datetime.now(UTC)
    late = [(batch, traveler) for batch in batches for traveler in _latest_orders(batch, now)]
    receipt = to_hours(now)
    own = [News(t.name, to_hours(time), receipt) for _, t in late for time in t.times]
    news = [*stored.news(), *own]
    doubts = set(doubted(news))
    if doubts.isdisjoint(own):
        return
    first = min(one.time for one in doubts.intersection(own))
    latest = to_moment(max((one.time for one in news if one not in doubts), default=receipt))
    sentences = []
    for batch, traveler in late:
        for index, sentence in _remove(traveler, first, latest):
            sentences.append(f"{batch.place(index)}, order {traveler.name}: {sentence}")
    lead = f"lies in the future, or far past all other times, which end on {latest:%Y-%m-%d}"
    more = [f"{len(sentences) - _NAMED:,} more times are doubted."] * (len(sentences) > _NAMED)
    report.warnings[:0] = [
        f"{sentence.replace('{why}', lead)} Correct the file, and import it again."
        for sentence in sorted(sentences)[:_NAMED]
    ] + more
    for batch in batches:
        batch.latest = max(filter(None, (t.last for t in batch.travelers.values())), default=None)


def _latest_orders(batch: Batch, now: datetime) -> list[Traveler]:
    """The batch's orders that have times in the future, and the latest of the others."""
    dated = [(last, traveler) for traveler in batch.travelers.values() if (last := traveler.last)]
    ahead = sum(last > now for last, _ in dated)
    return [traveler for _, traveler in nlargest(ahead + _LATEST, dated, key=lambda pair: pair[0])]


def _remove(traveler: Traveler, first: float, latest: datetime) -> list[tuple[int, str]]:
    """Remove an order's times from `first` on. Returns the index of each such row, and what became of it."""

    def is_doubted(time: datetime | None) -> bool:
        return time is not None and to_hours(time) >= first

    removed = []
    if is_doubted(traveler.ordered):
        sentence = f"the order date {traveler.ordered:%Y-%m-%d} {{why}}. It was taken as empty."
        removed.append((traveler.ordered_at, sentence))
        traveler.ordered = None
    for row in traveler.reports:
        if not is_doubted(row.ended):
            continue
        sentence = f"the {'end' if row.end else 'start'} {row.ended:%Y-%m-%d} {{why}}."
        if _mend_year(row, is_doubted(row.start), traveler.ordered, latest):
            sentence += f" It was read as {row.ended:%Y-%m-%d}."
        elif row.end:
            row.start, row.end, row.state = None, None, row.state or "done"
            sentence += " The work was taken as done, at an unknown time."
        else:
            row.start, row.from_routing = None, True
            sentence += " The step was taken as still to come."
        removed.append((row.index, sentence))
    return removed


def _mend_year(row: Row, start_too: bool, ordered: datetime | None, latest: datetime) -> bool:
    """Give a report the year of the other times, if its own start or its order's date bears that out."""
    earliest = ordered if start_too or row.start is None else row.start
    for year in range(earliest.year, latest.year + 1) if earliest else ():
        with suppress(ValueError):  # That year has no 29 February.
            start = row.start.replace(year=year) if row.start and start_too else row.start
            end = row.end and row.end.replace(year=year)
            times = [time for time in (earliest, start, end, latest + _SLACK) if time]
            if times == sorted(times):
                row.start, row.end = start, end
                return True
    return False
