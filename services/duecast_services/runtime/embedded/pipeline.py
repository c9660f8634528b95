"""The road of an order in one process: workload, then forecasting, then negotiation."""

from collections.abc import Callable

import msgspec

from duecast.orders import events as ev
from duecast.storage.messages import Message, stream_of
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.forecasting.service import EngineReady
from duecast_services.negotiation.service import NegotiationService
from duecast_services.runtime.embedded.folder import deciding
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.recalling import RecallingForecasting
from duecast_services.runtime.service import Service, deliver
from duecast_services.workload.service import WorkloadService


class Pipeline(Service):
    """One shop's workload, forecasting and negotiation, as a single service.

    What one stage says to the next is handed over in memory; the rest goes to the log.
    """

    name = "pipeline"

    def __init__(
        self, engine_ready: EngineReady, is_answered: Callable[[ev.Event], bool] = lambda event: False
    ) -> None:
        self.workload = WorkloadService()
        self._forecasting, self._is_answered = RecallingForecasting(engine_ready), is_answered
        self._stage_by_stream = {
            "events": self.workload,
            "loads": self._forecasting,
            "forecasts": NegotiationService(),
        }

    def handle(self, message: Message) -> list[Message]:
        stage = self._stage_by_stream.get(stream_of(message))
        if stage is None:
            return [message]
        return [result for output in deliver(stage, message) for result in self.handle(output)]

    def recall(self, message: Message) -> list[Message]:
        assert isinstance(message, ev.Event)
        if ev.wants_quote(message) and not self._is_answered(message):
            return self.handle(message)
        results: list[Message] = []
        for output in deliver(self.workload, message):
            passed_on = stream_of(output) == "loads"
            results += deliver(self._forecasting, output, answered=True) if passed_on else [output]
        return results

    def inherit(self, saved: bytes) -> None:
        self._forecasting.inherit(msgspec.msgpack.decode(saved)[1])

    def save(self) -> bytes:
        return msgspec.msgpack.encode([stage.save() for stage in self._stage_by_stream.values()])

    def load(self, saved: bytes) -> None:
        for stage, part in zip(self._stage_by_stream.values(), msgspec.msgpack.decode(saved), strict=True):
            stage.load(part)


def pipeline(log: SqliteLog, engine_ready: EngineReady = lambda timeout: True) -> LogReader[Pipeline]:
    """The reader that decides on every shop's events in this log."""

    def is_answered(request: ev.Event) -> bool:
        return any(log.find(request.shop, stream, request.id) for stream in ("decisions", "dead_letters"))

    return LogReader(log, Pipeline.name, ["events"], lambda shop: Pipeline(engine_ready, is_answered))


def decide_pending(log: SqliteLog, report: Callable[[float, float], None]) -> bool:
    """Decide on all that waits in the log, unless another process does. Says whether this one did."""
    with deciding(log) as has_lock:
        if has_lock:
            reader = pipeline(log)
            reader.catch_up(report)
            reader.checkpoint()
        return has_lock
