"""The tests of the ERPNext recipe again, on the database that ERPNext usually has."""

import shutil

import pymysql
import pytest

from deploy.local import servers
from tests.services.feeds.recipes.test_erpnext import *  # noqa: F403
from tests.support import missing


@pytest.fixture(scope="module")
def mariadb(tmp_path_factory):
    """The port of a server of the tests' own, on loopback."""
    program = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not program:
        missing("MariaDB is not installed")
    folder, (port,) = tmp_path_factory.mktemp("mariadb"), servers.free_ports(1)
    command = [program, "--no-defaults", "--skip-grant-tables", "--user=root", f"--datadir={folder}"]
    command += ["--bind-address=127.0.0.1", f"--port={port}", "--socket=socket"]
    with servers.Process(command, port, folder / "mariadb.log") as server:
        yield server.listening().port


@pytest.fixture
def url(mariadb):
    with pymysql.connect(host="127.0.0.1", port=mariadb, user="erpnext") as connection:
        connection.cursor().execute("CREATE OR REPLACE DATABASE site CHARACTER SET utf8mb4")
    return f"mariadb://erpnext@127.0.0.1:{mariadb}/site"
