"""`python -m duecast_services.runtime.kafka.first_start DIR` makes a new installation's secrets, once."""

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


def _write(path: Path, secret: str) -> None:
    draft = path.with_name(path.name + ".new")
    draft.touch()
    draft.chmod(0o640)  # Prometheus and Grafana run as other users, in this group.
    draft.write_text(f"{secret}\n", encoding="ascii")
    draft.replace(path)


if __name__ == "__main__":
    write_secrets(Path(sys.argv[1]))
