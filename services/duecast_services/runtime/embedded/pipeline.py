"""The road of an order in one process: workload, then forecasting, then negotiation."""

import msgspec

from duecast.storage.messages import Message, stream_of
from duecast.storage.sqlite_log import SqliteLog
from duecast_services.forecasting import EngineReady, ForecastingService
from duecast_services.negotiation import NegotiationService
from duecast_services.runtime.log_reader import LogReader
from duecast_services.runtime.service import Service, deliver
from duecast_services.workload import WorkloadService


class Pipeline(Service):
    """What one stage says to the next is handed over in memory; the rest goes to the log."""

    name = "pipeline"

    def __init__(self, engine_ready: EngineReady) -> None:
        self.workload = WorkloadService()
        self._readers = {
            "events": self.workload,
            "loads": ForecastingService(engine_ready),
            "forecasts": NegotiationService(),
        }

    def handle(self, message: Message) -> list[Message]:
        reader = self._readers.get(stream_of(message))
        if reader is None:
            return [message]
        return [result for said in deliver(reader, message) for result in self.handle(said)]

    def save(self) -> bytes:
        return msgspec.msgpack.encode([stage.save() for stage in self._readers.values()])

    def load(self, saved: bytes) -> None:
        for stage, part in zip(self._readers.values(), msgspec.msgpack.decode(saved), strict=True):
            stage.load(part)


def pipeline(log: SqliteLog, engine_ready: EngineReady = lambda patience: True) -> LogReader[Pipeline]:
    return LogReader(log, Pipeline.name, ["events"], lambda shop: Pipeline(engine_ready))
