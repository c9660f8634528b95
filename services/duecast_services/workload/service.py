"""Folds a shop's events into loads, and passes them on in order, each request with the loads that it met."""

import msgspec

from duecast.orders import events as ev
from duecast.orders.restatement import RestatementReader
from duecast.orders.state import ShopState
from duecast.quoting.quote import CenterLoad, center_loads
from duecast.storage.messages import Message, Observed
from duecast_services.runtime.service import Service


class WorkloadService(Service):
    """One shop's state. `position` counts the events that it has taken."""

    name = "workload"

    def __init__(self) -> None:
        self.state = ShopState()
        self.position = 0
        self._restatements = RestatementReader()

    def handle(self, message: Message) -> list[Message]:
        assert isinstance(message, ev.ShopEvent)
        if self.state.is_repeat(message):
            return []
        loads_met = None
        if ev.wants_quote(message):
            loads_met = self.loads(without=getattr(message, "order", None))
        self.state.apply(message)
        if restatement := self._restatements.take(message):
            old, self.state = self.state, ShopState()
            restatement.replay(old, self.state)
        self.position += 1
        return [Observed(1, self.position, message, loads_met)]

    def loads(self, without: str | None = None) -> dict[str, CenterLoad]:
        """Each work center's loads, leaving out the order that `without` names."""
        return center_loads(self.state.snapshot(without=without))

    def save(self) -> bytes:
        return msgspec.msgpack.encode((self.position, self.state.save(), self._restatements))

    def load(self, saved: bytes) -> None:
        self.position, state, self._restatements = msgspec.msgpack.decode(
            saved, type=tuple[int, bytes, RestatementReader]
        )
        self.state.load(state)
