"""From a shop's stream to forecasts: the code that quotes, both live and in a back-test."""

from math import inf
from typing import NamedTuple

import msgspec

from duecast.forecasting.models import Model
from duecast.orders import events as ev
from duecast.orders.state import Change
from duecast.orders.time_rule import FAR
from duecast.quoting.caveats import caveats, held_back
from duecast.quoting.follow_ups import prioritised, withdrawal
from duecast.quoting.learned_history import STILL_LEARNING, LearningReader
from duecast.quoting.quote import write_quote
from duecast.quoting.quoter import Quoter
from duecast.quoting.shop_time import SAME_ANSWER_HOURS
from duecast.quoting.track_record import USUAL_OF, TrackRecord
from duecast.shop.clock import to_hours, to_moment
from duecast.shop.forecast import Forecast
from duecast.shop.negotiation import decide

_REMEMBERED_ROUTINGS = 100


class Answer(NamedTuple):
    """A forecast, and how many open orders it saw."""

    forecast: Forecast
    open_orders: int


class _Saved(NamedTuple):
    state: bytes
    quoter: bytes
    published: dict[str, float]
    first_asked: dict[str, float]
    learning: LearningReader
    quotes: bytes = b""


class EventQuoter:
    """Forecasts each request from exactly the events before it, and learns from the outcomes."""

    def __init__(self, seed: int = 0) -> None:
        # The open orders' quotes, so that those which an enquiry endangers have the chances that are listed.
        self.record = TrackRecord(closed=2 * USUAL_OF)
        self.state = self.record.state
        self.quoter = Quoter(self.state.shop, seed)
        self.learning = LearningReader()
        self._published: dict[str, float] = {}
        self._first_asked: dict[str, float] = {}  # By routing, since the last news.

    def handle(self, event: ev.ShopEvent, *, twin: bool = True, forecast: bool = True) -> Answer | None:
        """Take the next event.

        `twin` is false while the engine is not ready, and `forecast` for an event that was answered.
        """
        if self.state.is_repeat(event):
            return None
        self.state.check(event)
        if forecast and isinstance(event, ev.Asking) and ev.wants_quote(event):
            return self._answer(event, twin)
        self._apply(event)
        return None

    def _answer(self, event: ev.Asking, twin: bool) -> Answer:
        """Forecast a request and fold it in. What follows from an offer's answer counts at once."""
        try:
            answer = self._forecast(event, twin)
        except Exception:
            self._apply(event)  # An order that cannot be forecast still loads the shop; an offer does not.
            if isinstance(event, ev.OfferRequested):
                self._apply(withdrawal(event))
            raise
        self._apply(event)
        forecast, shop = answer.forecast, self.state.shop
        if not isinstance(event, ev.EnquiryMade):
            self.record.record(
                write_quote(
                    event, forecast, shop.negotiation, shop.timezone, position=0, open_orders=0, loads={}
                )
            )
        if isinstance(event, ev.OfferRequested) and forecast.work_to is not None:
            requested = to_hours(event.requested) if event.requested else None
            promised = decide(shop.negotiation, forecast, requested).promised
            dates = map(to_moment, (forecast.as_of, forecast.work_to, promised))
            self._apply(prioritised(event.shop, event.id, event.order, *dates))
        return answer

    def _forecast(self, event: ev.Asking, twin: bool) -> Answer:
        state, arrived = self.state, isinstance(event, ev.OrderArrived)
        snapshot, jobs = state.question(event, None if arrived else self._instant(event))
        blockers = {need: found for job in jobs for need in job.needs if (found := state.holding_back(need))}
        jobs = [job._replace(needs=tuple(need for need in job.needs if need not in blockers)) for job in jobs]
        in_doubt = arrived and state.clock is not None and jobs[0].arrival > state.clock + FAR
        forecast = self.quoter.forecast(
            snapshot,
            jobs,
            track=not (isinstance(event, ev.EnquiryMade) or in_doubt or blockers),
            changes=ev.changes_of(event, state.shop),
            explain=not arrived,
            service_level=getattr(event, "service_level", None),
            twin=twin,
            most_futures=getattr(event, "futures", None),
            record=self.record,
        )
        if blockers:
            forecast = held_back(forecast, state, sorted(set(blockers.values())), jobs[0].requested)
        notes = [*caveats(state, forecast, snapshot.now), *filter(None, [forecast.note])]
        notes += [STILL_LEARNING] if self.learning.pending else []
        known = snapshot.now if arrived else state.floor_known_until
        forecast = msgspec.structs.replace(forecast, note="; ".join(notes) or None, data_as_of=known)
        return Answer(forecast, len(snapshot.orders))

    def _instant(self, event: ev.Asking) -> float:
        """The instant to answer for. Asked again within minutes and with no news, it is the same."""
        now, routing = self.state.now(event), ev.content_id(ev.steps_of(event))
        if not 0 <= now - self._first_asked.get(routing, -inf) <= SAME_ANSWER_HOURS:
            if len(self._first_asked) >= _REMEMBERED_ROUTINGS:
                del self._first_asked[next(iter(self._first_asked))]
            self._first_asked[routing] = now
        return self._first_asked[routing]

    def _apply(self, event: ev.ShopEvent) -> None:
        if not isinstance(event, ev.EnquiryMade):
            self._first_asked.clear()
        if (change := self.state.apply(event)) is not None:
            self.record.follow(event, change)
        self._learn(event, change or Change())
        if learned := self.learning.take(event):
            self.quoter.adopt_history(learned.quoter, self.state)
            self.record.adopt(learned.promises)

    def _is_doubted(self, order: str) -> bool:
        return any(doubt.order == order for doubt in self.state.doubts)

    def _learn(self, event: ev.ShopEvent, change: Change) -> None:
        """Tell the quoter of a new model, or of what became of an order."""
        if isinstance(event, ev.ModelPublished):
            if event.time.timestamp() >= self._published.get(event.forecaster, 0):
                self.quoter.adopt(Model.from_dict(event.model))
                self._published[event.forecaster] = event.time.timestamp()
            return
        if not isinstance(event, ev.OrderEvent):
            return
        if change.withdrawn:
            self.quoter.withdrawn(event.order)
            return
        if self._is_doubted(event.order):
            return  # Its times teach nothing until they are corrected.
        if change.after and not isinstance(event, ev.OperationStarted):
            self.quoter.reported(change.after)
        if change.new_completion is not None:
            self.quoter.completed(event.order, change.new_completion)
        elif change.new_promise is not None:
            self.quoter.agreed(event.order, change.new_promise)

    def save(self) -> bytes:
        state, quoter, quotes = self.state.save(), self.quoter.save(), self.record.save_quotes()
        return msgspec.msgpack.encode(
            _Saved(state, quoter, self._published, self._first_asked, self.learning, quotes)
        )

    def load(self, saved: bytes) -> None:
        state, quoter, self._published, self._first_asked, self.learning, quotes = msgspec.msgpack.decode(
            saved, type=_Saved
        )
        self.state.load(state)
        self.quoter.load(quoter)
        if quotes:
            self.record.load_quotes(quotes)
