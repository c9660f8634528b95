"""How to reach Kafka, from `DUECAST_*` variables."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from duecast.errors import DuecastError
from duecast.storage.messages import Stream

TopicName = Stream | Literal["checkpoints"]

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_SWITCH = {"": False, "0": False, "false": False, "1": True, "true": True}


@dataclass(frozen=True)
class KafkaSettings:
    """The brokers, the login, and the names and sizes of Duecast's topics."""

    servers: tuple[str, ...]
    prefix: str = "duecast"  # Of topics, consumer groups and Redis keys.
    partitions: int = 8  # Of new topics, as is the next.
    replication: int | None = None
    tls: ssl.SSLContext | None = None
    sasl: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls, env: Mapping[str, str] = os.environ) -> Self:
        """Read and check the variables. An error names the variable, and never a secret."""
        servers = tuple(env.get("DUECAST_KAFKA", "").replace(",", " ").split())
        if not servers or not all(map(_is_address, servers)):
            raise DuecastError("set DUECAST_KAFKA to the brokers' HOST:PORT, with commas between them")
        prefix = env.get("DUECAST_PREFIX") or cls.prefix
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", prefix):
            raise DuecastError("DUECAST_PREFIX must be 1 to 100 letters, digits, '.', '-' or '_'")
        sasl = env.get("DUECAST_KAFKA_SASL", "").upper() or None
        user, password = env.get("DUECAST_KAFKA_USER") or None, secret(env, "DUECAST_KAFKA_PASSWORD")
        if (sasl or user or password) and not (sasl in _MECHANISMS and user and password):
            raise DuecastError(
                f"SASL needs DUECAST_KAFKA_SASL (one of {', '.join(_MECHANISMS)}), DUECAST_KAFKA_USER,"
                " and DUECAST_KAFKA_PASSWORD or DUECAST_KAFKA_PASSWORD_FILE"
            )
        partitions = _count(env, "DUECAST_KAFKA_PARTITIONS") or cls.partitions
        replication = _count(env, "DUECAST_KAFKA_REPLICATION")
        return cls(servers, prefix, partitions, replication, _tls(env), sasl, user, password)

    def __str__(self) -> str:
        return f"Kafka at {','.join(self.servers)}"

    def topic(self, stream: TopicName) -> str:
        return f"{self.prefix}.{stream.replace('_', '-')}"

    def group(self, service: str) -> str:
        """The name of a service's consumer group."""
        return f"{self.prefix}.{service}"

    def client(self) -> dict[str, Any]:
        """The options of any client: kafka-python and aiokafka spell them alike."""
        transport = "PLAINTEXT" if self.tls is None else "SSL"
        options = {
            "bootstrap_servers": list(self.servers),
            "client_id": "duecast",
            "security_protocol": f"SASL_{transport}" if self.sasl else transport,
            "ssl_context": self.tls,
            "sasl_mechanism": self.sasl,
            "sasl_plain_username": self.user,
            "sasl_plain_password": self.password,
        }
        return {name: value for name, value in options.items() if value is not None}


def secret(env: Mapping[str, str], name: str) -> str | None:
    """A variable's value, or the content of the file that `NAME_FILE` names."""
    if path := env.get(f"{name}_FILE"):
        return Path(path).read_text(encoding="utf-8-sig", errors="replace").strip()
    return env.get(name) or None


def _is_address(text: str) -> bool:
    found = re.fullmatch(r"(?:[\w.-]+|\[[\w:]+\]):([0-9]{1,5})", text)
    return found is not None and 0 < int(found[1]) < 2**16


def _count(env: Mapping[str, str], name: str) -> int | None:
    """A variable as a small positive number, or None if it is not set."""
    text = env.get(name, "").strip()
    if not text:
        return None
    if not re.fullmatch(r"[1-9][0-9]{0,2}", text):
        raise DuecastError(f"{name} must be a whole number from 1 to 999, not {text[:20]!r}")
    return int(text)


def _tls(env: Mapping[str, str]) -> ssl.SSLContext | None:
    """The TLS context that the variables ask for, or None for plain text."""
    names = [f"DUECAST_KAFKA_{kind}_FILE" for kind in ("CA", "CERT", "KEY")]
    files = [env.get(name) or None for name in names]
    authority, certificate, key = files
    wanted = _SWITCH.get(env.get("DUECAST_KAFKA_TLS", "").strip().lower())
    if wanted is None:
        raise DuecastError("DUECAST_KAFKA_TLS must be true or false")
    if not (wanted or any(files)):
        return None
    if key and not certificate:
        raise DuecastError("DUECAST_KAFKA_KEY_FILE needs DUECAST_KAFKA_CERT_FILE")
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key, password="")  # Never prompt.
    except OSError as error:
        given = ", ".join(f"{name}={file}" for name, file in zip(names, files, strict=True) if file)
        raise DuecastError(f"cannot load {given}: {error.strerror or error}") from None
    return context
