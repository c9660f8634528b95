import pytest

from tests.mes.sheets import Shelf


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)
