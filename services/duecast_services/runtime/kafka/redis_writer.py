"""Writes the shops' loads to Redis in the background: decisions go on while it is away."""

import asyncio
from contextlib import suppress

from duecast.storage.redis_store import Derived, RedisStore
from duecast.storage.sqlite_log import StorageError
from duecast_services.runtime.kafka.probes import Troubles

_CHECK_SECONDS = 2
_RETRY_SECONDS = 0.5
_PAUSE_SECONDS = 0.02  # Between writes, so that a burst of events costs one.


class RedisWriter:
    """A queue of the latest value for each key, which also restores what Redis has lost."""

    def __init__(self, store: RedisStore, log: str, troubles: Troubles) -> None:
        self._store, self._log, self._troubles = store, log, troubles
        self._latest: dict[int, dict[str, Derived]] = {}  # By partition, then by key.
        self._pending: dict[str, Derived] = {}
        self._changed = asyncio.Event()

    def put(self, partition: int, shop: str, loads: Derived) -> None:
        """Queue the new loads of a shop of this partition."""
        key = self._store.loads_key(shop)
        self._latest.setdefault(partition, {})[key] = self._pending[key] = loads
        self._changed.set()

    def keep_only(self, partitions: set[int]) -> None:
        """Stop restoring the values of the other partitions, which other workers now serve."""
        self._latest = {number: values for number, values in self._latest.items() if number in partitions}

    async def run(self) -> None:
        """Write values as they come, and check Redis every few seconds, until cancelled."""
        clock, checked = asyncio.get_running_loop().time, 0.0
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CHECK_SECONDS):
                    await self._changed.wait()
            check = clock() - checked >= _CHECK_SECONDS
            if check:
                checked = clock()
            written = await self.flush(check=check)
            await asyncio.sleep(_PAUSE_SECONDS if written else _RETRY_SECONDS)

    async def flush(self, *, check: bool = False) -> bool:
        """Write what is new, and with `check` also what Redis has lost. False if Redis is away."""
        self._changed.clear()
        pending, self._pending = self._pending, {}
        held: dict[str, Derived] = {}
        if check:
            for values in self._latest.values():
                held |= values
        try:
            await asyncio.to_thread(self._write, pending, held)
        except StorageError as error:
            self._pending = pending | self._pending
            self._troubles.note("redis", str(error))
            return False
        self._troubles.note("redis", None)
        return True

    def _write(self, pending: dict[str, Derived], held: dict[str, Derived]) -> None:
        if not pending:
            self._store.ping()
        self._store.write(self._log, pending)
        lost = {
            key: value for key, value in held.items() if self._store.offset(self._log, key) < value.offset
        }
        self._store.write(self._log, lost)
