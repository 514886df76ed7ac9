"""Real Kafka for tests."""

from contextlib import ExitStack, contextmanager

from galecast.broker.local import BrokerUnavailable, local_broker
from tests.support.needs import unavailable

_EAGER_CLEANER = {"log.cleaner.backoff.ms": 200}


@contextmanager
def running_broker(properties=None, port=0):
    with ExitStack() as stack:
        try:
            broker = stack.enter_context(local_broker(port, properties={**_EAGER_CLEANER, **(properties or {})}))
        except BrokerUnavailable as error:
            unavailable(f"no Kafka: {error}")
        yield broker
