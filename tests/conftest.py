import os

# As the command line does, and before numpy loads: results must not depend on the number of cores.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"

import pytest  # noqa: E402

pytest.register_assert_rewrite("tests.support")


@pytest.fixture(scope="session")
def broker():
    """One real Kafka for all tests. Give each test its own `topic_prefix` and `group`."""
    from tests.support.kafka_broker import running_broker

    with running_broker() as kafka:
        yield kafka
