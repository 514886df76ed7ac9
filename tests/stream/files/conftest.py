import pytest

from tests.support.exports import Exports


@pytest.fixture
def exports(tmp_path):
    return Exports(tmp_path)
