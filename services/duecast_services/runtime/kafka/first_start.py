"""Makes a new installation's secrets, once. As a program it takes `DIR [REDIS_DIR REDIS_URL]`.

Redis's have a folder of their own, so that those who need them cannot read the gateway's token.
"""

import secrets
import sys
from pathlib import Path

from duecast_services.gateway.access import add_token


def write_secrets(folder: Path) -> None:
    """Write the secrets that the folder lacks. To replace one, delete it and start again."""
    for name in ("gateway-token", "grafana-password"):
        if not (folder / name).exists():
            _write(folder / name, secrets.token_urlsafe(32))
    digests, token = folder / "tokens.toml", folder / "prometheus-token"
    if not (digests.exists() and token.exists()):
        digests.unlink(missing_ok=True)
        _write(token, add_token(digests, read_only=True, shop=None))


def write_redis_secrets(folder: Path, address: str) -> None:
    """Write a password if there is none, and with it the server's settings and its clients' URL."""
    if not (folder / "password").exists():
        _write(folder / "password", secrets.token_hex(32))
    password = (folder / "password").read_text(encoding="ascii").strip()
    _write(folder / "redis.conf", f"requirepass {password}")
    _write(folder / "url", address.replace("://", f"://default:{password}@", 1))


def _write(path: Path, secret: str) -> None:
    draft = path.with_name(path.name + ".new")
    draft.touch()
    draft.chmod(0o640)  # Prometheus, Grafana and Redis run as other users, in this group.
    draft.write_text(f"{secret}\n", encoding="ascii")
    draft.replace(path)


if __name__ == "__main__":
    write_secrets(Path(sys.argv[1]))
    if sys.argv[2:]:
        write_redis_secrets(Path(sys.argv[2]), sys.argv[3])
