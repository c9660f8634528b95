import pytest

from tests.importing.sheets import Shelf


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)
