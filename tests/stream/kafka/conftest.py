import pytest

from tests.support.kafka_rig import Rig


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as deployment:
        yield deployment
