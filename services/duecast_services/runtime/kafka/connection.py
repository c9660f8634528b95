"""Opens the log on Kafka, and explains a missing `kafka` extra."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from duecast.errors import DuecastError

if TYPE_CHECKING:
    from duecast.storage.kafka_log import KafkaLog


@contextmanager
def kafka_extra() -> Iterator[None]:
    """Wrap imports that only the `kafka` extra provides, so that a missing one says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("kafka", "redis", "faust", "aiokafka"):
            raise
        raise DuecastError(
            f"running on Kafka needs the package {error.name}: install Duecast with its `kafka` extra."
            " Workload, forecasting and negotiation do not run on Windows"
        ) from None


def mirror_folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.environ.get("DUECAST_MIRROR") or f"{cache}/duecast").expanduser()


def connect(shop: str | None = None) -> "KafkaLog":
    """Open the log that the `DUECAST_*` variables name, for a command: all of it, or one shop's."""
    from duecast_services.cli.options import progress

    with kafka_extra():
        from duecast.storage.kafka_log import KafkaLog
        from duecast.storage.kafka_settings import KafkaSettings

    with progress("Reading the log from Kafka") as bar:
        return KafkaLog(KafkaSettings.from_environment(), mirror_folder(), "commands", bar, shop=shop)
