"""`python -m deploy.compose.first_start DIR REDIS_DIR REDIS_URL` makes the Compose stack's secrets, once.

Redis's have a folder of their own, so that those who need them cannot read the gateway's token.
"""

import secrets
import sys
from pathlib import Path

from duecast_services.runtime.kafka.first_start import write_secrets


def write_redis_secrets(folder: Path, address: str) -> None:
    """Write a password if there is none, and with it the server's settings and its clients' URL."""
    if not (folder / "password").exists():
        _write(folder / "password", secrets.token_hex(32))
    password = (folder / "password").read_text(encoding="ascii").strip()
    _write(folder / "redis.conf", f"requirepass {password}")
    _write(folder / "url", address.replace("://", f"://default:{password}@", 1))


def _write(path: Path, text: str) -> None:
    draft = path.with_name(path.name + ".new")
    draft.touch()
    draft.chmod(0o640)  # Redis runs as another user, in this group.
    draft.write_text(f"{text}\n", encoding="ascii")
    draft.replace(path)


if __name__ == "__main__":
    write_secrets(Path(sys.argv[1]))
    write_redis_secrets(Path(sys.argv[2]), sys.argv[3])
