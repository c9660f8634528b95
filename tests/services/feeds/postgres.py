"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import free_port, missing

PASSWORD = "s3cret-w0rd"


class Postgres:
    def __init__(self, programs, folder, user):
        self.programs, self.folder, self.user, self.port = programs, folder, user, free_port()
        self.url = f"postgresql://mes:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def call(self, program, *args, check=True):
        command = [self.programs / program, "-D", self.folder / "data", *args]
        subprocess.run(command, user=self.user, cwd=self.folder, check=check, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -F"
        self.call("pg_ctl", "start", "-w", "-l", self.folder / "log", "-o", options)

    def stop(self):
        self.call("pg_ctl", "stop", "-m", "fast", check=False)

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self.url) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None


@contextmanager
def running_postgres():
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    try:
        import psycopg  # noqa: F401
    except ImportError:
        initdb = None
    if not initdb or os.name != "posix":
        missing("PostgreSQL or psycopg is not installed")
    with TemporaryDirectory(prefix="duecast-postgres-") as scratch:
        server = Postgres(
            Path(initdb).resolve().parent, Path(scratch), "postgres" if os.geteuid() == 0 else None
        )
        (server.folder / "password").write_text(PASSWORD)
        if server.user:  # It refuses to run as root.
            shutil.chown(scratch, server.user)
        server.call(
            "initdb",
            "-U",
            "mes",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "--no-sync",
            "--no-locale",
            "-E",
            "UTF8",
        )
        server.start()
        try:
            yield server
        finally:
            server.stop()
