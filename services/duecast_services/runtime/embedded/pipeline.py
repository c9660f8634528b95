"""The road of an order in one process: workload, then forecasting, then negotiation."""

import msgspec

from duecast.storage.messages import Message, stream_of
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.forecasting.service import EngineReady, ForecastingService
from duecast_services.negotiation.service import NegotiationService
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.service import Service, deliver
from duecast_services.workload.service import WorkloadService


class Pipeline(Service):
    """One shop's workload, forecasting and negotiation, as a single service.

    What one stage says to the next is handed over in memory; the rest goes to the log.
    """

    name = "pipeline"

    def __init__(self, engine_ready: EngineReady) -> None:
        self.workload = WorkloadService()
        self._stage_by_stream = {
            "events": self.workload,
            "loads": ForecastingService(engine_ready),
            "forecasts": NegotiationService(),
        }

    def handle(self, message: Message) -> list[Message]:
        stage = self._stage_by_stream.get(stream_of(message))
        if stage is None:
            return [message]
        return [result for output in deliver(stage, message) for result in self.handle(output)]

    def save(self) -> bytes:
        return msgspec.msgpack.encode([stage.save() for stage in self._stage_by_stream.values()])

    def load(self, saved: bytes) -> None:
        for stage, part in zip(self._stage_by_stream.values(), msgspec.msgpack.decode(saved), strict=True):
            stage.load(part)


def pipeline(log: SqliteLog, engine_ready: EngineReady = lambda timeout: True) -> LogReader[Pipeline]:
    """The reader that decides on every shop's events in this log."""
    return LogReader(log, Pipeline.name, ["events"], lambda shop: Pipeline(engine_ready))
