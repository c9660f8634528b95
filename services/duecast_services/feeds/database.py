"""A read-only query on an MES's database. No message from here holds the password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

import sqlalchemy as sql
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.pool import NullPool

from duecast.errors import DuecastError
from duecast_services.feeds.polling import SettingError

_READ_ONLY = {
    "postgresql": [
        "SET TRANSACTION READ ONLY",
        "SET LOCAL statement_timeout = '10min'",
        # Compiling a query with many joins takes the server seconds, at every poll.
        "SELECT set_config(name, 'off', true) FROM pg_settings WHERE name = 'jit'",
    ],
    "mysql": ["START TRANSACTION READ ONLY"],
    "mariadb": ["START TRANSACTION READ ONLY"],
    "oracle": ["SET TRANSACTION READ ONLY"],
    "sqlite": ["PRAGMA query_only = ON"],
}
_EXTRAS = {"postgresql": "postgres", "mysql": "mariadb", "mariadb": "mariadb"}  # That bring a driver.
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)


class QueryError(DuecastError):
    """The database was reached, but did not run the query."""


class Database:
    """One SELECT statement, and the database to run it on."""

    def __init__(self, address: str, query: str) -> None:
        url = _parse(address)
        self.name = f"{url.get_backend_name()}://{url.host or ''}/{url.database or ''}"
        self.query = query.strip().rstrip("; \t\r\n")
        bare = _QUOTED.sub(" ", self.query)
        if ";" in bare or not re.match(r"(?i)[\s(]*(select|with)\b", bare):
            raise SettingError("--query must be one SELECT statement")
        options = [text for values in url.normalized_query.values() for text in values]
        secrets = [url.password, *re.findall(r"(?i)(?:pwd|password)=([^;]+)", ";".join(options))]
        secrets += [
            url.normalized_query[key][0] for key in url.query if re.search("(?i)pass|pwd|secret|token", key)
        ]
        self._secrets = {
            form for text in secrets if text for form in (text, quote(text, ""), quote_plus(text))
        }
        try:
            self._engine = sql.create_engine(url, poolclass=NullPool, hide_parameters=True)
        except ImportError as error:
            extra = _EXTRAS.get(url.get_backend_name())
            how = f", as with `pip install '.[{extra}]'`" if extra else ""
            raise SettingError(f"the database driver {error.name} is missing: install it{how}") from None
        except (SQLAlchemyError, ValueError, TypeError) as error:
            raise SettingError(self._message(error)) from None

    @contextmanager
    def rows(self, order: str | None = None, changed: str | None = None, since: Any = None) -> Iterator[Any]:
        """The query's result. With `since`, only the orders that have a row `changed` from then on."""
        statement: Any = sql.text(self.query.replace(":", r"\:") + "\n")
        if order and changed and since is not None:
            every, recent = (
                statement.columns(sql.column(order), sql.column(changed)).subquery(n) for n in "ab"
            )
            touched = sql.select(recent.c[order]).where(recent.c[changed] >= since)
            statement = sql.select(sql.text("*")).select_from(every).where(every.c[order].in_(touched))
        with self._connection() as connection:
            try:
                for guard in _READ_ONLY.get(self._engine.name, ()):
                    connection.exec_driver_sql(guard)
                with connection.execution_options(yield_per=2000).execute(statement) as result:
                    yield result
            except SQLAlchemyError as error:
                lost = getattr(error, "connection_invalidated", False)
                raise (DuecastError if lost else QueryError)(self._message(error)) from None

    def _connection(self) -> sql.Connection:
        """A new connection.

        It is never committed, so even a database without a read-only mode keeps nothing.
        """
        if self._engine.name == "sqlite" and not Path(self._engine.url.database or "").is_file():
            raise DuecastError(f"{self.name}: there is no such file")  # Connecting would create it.
        try:
            return self._engine.connect()
        except (SQLAlchemyError, ValueError, TypeError) as error:
            raise DuecastError(self._message(error)) from None

    def _message(self, error: Exception) -> str:
        """The error's first line, with the secrets hidden."""
        text = f"{self.name}: " + " ".join(str(getattr(error, "orig", None) or error).split("\n")[0].split())
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text


def database_kind(address: str) -> str:
    """The kind of database that a URL names, such as "postgresql"."""
    return _parse(address).get_backend_name()


def _parse(address: str) -> sql.URL:
    """The checked URL, with the driver and time limits for PostgreSQL and MariaDB."""
    try:
        url = sql.make_url(address.strip())
        # An unescaped @ or / in a password would put part of it into the host or the database's name.
        if "@" in (url.host or "") or (url.host and "@" in (url.database or "")):
            raise ValueError
    except (SQLAlchemyError, ValueError):
        raise SettingError(
            "the database URL must look like postgresql://user:password@host/database, with any @ in the"
            " password written as %40 and any / as %2F"
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "postgresql" and "psycopg" in url.drivername:
        url = url.update_query_dict({"connect_timeout": "10", "keepalives_idle": "60", **url.query})
    if url.drivername in ("mysql", "mariadb") and not find_spec("MySQLdb"):
        url = url.set(drivername=f"{url.drivername}+pymysql")
    if url.drivername.endswith("+pymysql"):
        url = url.update_query_dict({"connect_timeout": "10", "read_timeout": "600", **url.query})
    return url
