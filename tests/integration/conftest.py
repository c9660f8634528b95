"""One real Kafka broker for the session. Each test has its own topic prefix and its own Redis server."""

from pathlib import Path

import pytest

from deploy.local import servers
from tests.integration.certificates import secure_listeners
from tests.integration.plant import Plant, Story
from tests.support import missing


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.integration)
            if not item.get_closest_marker("xdist_group"):  # One worker runs these, so one broker serves.
                item.add_marker(pytest.mark.xdist_group("kafka"))


@pytest.fixture(scope="session")
def secure(tmp_path_factory):
    if why := servers.lacking():
        missing(why)
    return secure_listeners(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="session")
def broker(tmp_path_factory, secure):
    server = servers.kafka(tmp_path_factory.mktemp("kafka"), *servers.free_ports(1), secure.properties)
    yield server
    server.kill()


@pytest.fixture
def plant(broker, tmp_path):
    broker.start().listening()
    with Plant(broker, tmp_path) as plant:
        yield plant


@pytest.fixture(scope="session")
def story(tmp_path_factory):
    return Story(tmp_path_factory.mktemp("story"))
