import pytest

from tests.services.feeds.postgres import running_postgres


@pytest.fixture(scope="session")
def postgres():
    with running_postgres() as server:
        # A recipe must not depend on the server's own zone.
        server.execute("ALTER DATABASE postgres SET timezone = 'America/Chicago'")
        yield server


@pytest.fixture
def postgres_url(postgres):
    """Of an empty database."""
    postgres.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return postgres.url
