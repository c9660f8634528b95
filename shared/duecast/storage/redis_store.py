"""What Duecast keeps in Redis: each shop's loads, for anyone to read."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import NamedTuple, Self

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from duecast.errors import DuecastError
from duecast.storage.kafka_settings import secret
from duecast.storage.sqlite_log import StorageError

_SECONDS = 5

# Replaces a hash whole, unless it holds a later offset of the same log: a worker that has lost its
# partition, or a write that arrives late, must not take a value back in time.
_ADVANCE = """
local held = redis.pcall('HMGET', KEYS[1], 'log', 'offset')
if held[1] == ARGV[1] and (tonumber(held[2]) or 0) > tonumber(ARGV[2]) then return 0 end
redis.call('DEL', KEYS[1])
redis.call('HSET', KEYS[1], 'v', 1, 'log', ARGV[1], 'offset', ARGV[2])
for i = 3, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
return 1
"""


class Derived(NamedTuple):
    """Fields that were derived from all of a partition's records before `offset`."""

    offset: int
    fields: Mapping[str, bytes | str | float]


class RedisStore:
    """A Redis server that holds values derived from the log, each with the offset that it covers."""

    def __init__(self, url: str, prefix: str) -> None:
        self._prefix = prefix
        try:
            self._redis = redis.Redis.from_url(
                url, socket_timeout=_SECONDS, socket_connect_timeout=_SECONDS, retry=Retry(NoBackoff(), 1)
            )
        except ValueError:  # Its message could quote the password.
            raise DuecastError(
                "DUECAST_REDIS must be a URL like redis://HOST:6379/0 or rediss://..."
            ) from None
        self._advance = self._redis.register_script(_ADVANCE)

    @classmethod
    def from_environment(cls, prefix: str, env: Mapping[str, str] = os.environ) -> Self:
        return cls(secret(env, "DUECAST_REDIS") or "redis://127.0.0.1:6379", prefix)

    def __str__(self) -> str:
        given = self._redis.connection_pool.connection_kwargs
        address = f"{given.get('host', '')}:{given.get('port', 6379)}"
        return f"Redis at {given.get('path') or address}"

    def loads_key(self, shop: str) -> str:
        return f"{self._prefix}:loads:{shop}"

    def checkpoint_key(self, service: str, partition: int) -> str:
        return f"{self._prefix}:checkpoint:{service}:{partition}"

    def ping(self) -> None:
        with self._reaching():
            self._redis.ping()

    def write(self, log: str, values: Mapping[str, Derived]) -> None:
        """Write the values by key.

        Each key changes in one step, and never backwards. `log` is the identity of the topics.
        """
        with self._reaching():
            for key, (offset, fields) in values.items():
                names_and_values = chain.from_iterable(fields.items())
                self._advance([key], [log, offset, *names_and_values])

    def offset(self, log: str, key: str) -> int:
        """The offset that a key's value covers; 0 if there is none of this log."""
        with self._reaching():
            held, offset = self._redis.hmget(key, ["log", "offset"])
        return int(offset) if held == log.encode() and offset and offset.isdigit() else 0

    def checkpoint(self, log: str, key: str) -> tuple[int, bytes] | None:
        """The offset and state of a checkpoint that release 0.1.0 left; None if there is none of this log."""
        with self._reaching():
            held, offset, state = self._redis.hmget(key, ["log", "offset", "state"])
        if held == log.encode() and offset and offset.isdigit() and isinstance(state, bytes):
            return int(offset), state
        return None

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Turn the client's errors into a `StorageError` that says where to look."""
        try:
            yield
        except redis.RedisError as error:
            raise StorageError(f"{self} cannot be used: {error}") from None
