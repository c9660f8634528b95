import pytest

from tests.servers import Gateway


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path) as running:
        yield running
