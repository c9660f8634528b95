import pytest

from tests.importing.sheets import ExportFolder


@pytest.fixture
def exports(tmp_path):
    return ExportFolder(tmp_path)
