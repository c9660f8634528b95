"""Who may do what: bearer tokens, each of which may be read-only, or limited to one shop."""

import os
import secrets
from hashlib import sha256
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

import msgspec
import tomli_w

from duecast.errors import DuecastError
from duecast.shop.file import read_toml
from duecast.shop.settings import Settings, convert

_SHORTEST_TOKEN = 16


class Grant(Settings, frozen=True, kw_only=True):
    """What the token with this digest may do. An enquiry reserves nothing, so it counts as reading."""

    sha256: str = ""
    read_only: bool = False
    shop: str | None = None


class _TokenFile(Settings, frozen=True):
    """The content of a token file."""

    format: Literal[1]
    tokens: tuple[Grant, ...] = ()


class Access:
    """Where the gateway listens, and whom it lets in. With no token at all it must be on loopback."""

    def __init__(self, host: str, tokens: Path | None = None) -> None:
        self.host = host
        self.loopback = is_loopback(host)
        self.other_hosts = set(os.environ.get("DUECAST_ALLOWED_HOSTS", "").lower().replace(",", " ").split())
        grants = list(_read(tokens).tokens) if tokens else []
        if token := _token_from_environment():
            grants.append(Grant(sha256=_digest(token)))
        self._grants = {grant.sha256: grant for grant in grants}
        if not grants and (tokens or self.other_hosts or not self.loopback):
            if not self.loopback:
                why = f"{host} is not a loopback address"
            elif tokens:
                why = f"{tokens} lists none"
            else:
                why = "DUECAST_ALLOWED_HOSTS is set"
            raise DuecastError(
                f"the gateway needs a token, since {why}: set DUECAST_TOKEN or DUECAST_TOKEN_FILE,"
                " or make one with `duecast token FILE` and pass --tokens FILE"
            )

    def grant(self, authorization: str) -> Grant | None:
        """What this Authorization header may do, or None if it is refused."""
        if not self._grants:
            return Grant()
        scheme, _, token = authorization.partition(" ")
        # The time of a look-up by digest tells nothing about a token.
        return self._grants.get(_digest(token.strip())) if scheme.lower() == "bearer" else None


def is_loopback(host: str) -> bool:
    """Whether a name or an address means this machine only."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def add_token(path: Path, *, read_only: bool, shop: str | None) -> str:
    """Make a token and add its digest to a token file. The token itself is kept nowhere."""
    token = secrets.token_urlsafe(32)
    known = _read(path).tokens if path.exists() else ()
    grant = Grant(sha256=_digest(token), read_only=read_only, shop=shop)
    draft = path.with_name(path.name + ".new")
    draft.write_text(tomli_w.dumps(msgspec.to_builtins(_TokenFile(1, (*known, grant)))), encoding="utf-8")
    draft.replace(path)
    return token


def _read(path: Path) -> _TokenFile:
    return convert(read_toml(path), _TokenFile, str(path))


def _digest(token: str) -> str:
    return sha256(token.encode()).hexdigest()


def _token_from_environment() -> str | None:
    if path := os.environ.get("DUECAST_TOKEN_FILE"):
        place, token = path, Path(path).read_text(encoding="utf-8-sig", errors="replace").strip()
    elif token := os.environ.get("DUECAST_TOKEN", "").strip():
        place = "DUECAST_TOKEN"
    else:
        return None
    if len(token) < _SHORTEST_TOKEN or not token.isascii():
        raise DuecastError(f"the token in {place} must be at least {_SHORTEST_TOKEN} ASCII characters")
    return token
