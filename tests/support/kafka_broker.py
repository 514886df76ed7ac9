"""Real Kafka for tests."""

from contextlib import ExitStack, contextmanager

from galecast.broker.local import BrokerUnavailable, free_port, local_broker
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


def listeners(**protocols):
    """Free ports by listener, and the properties for them. PLAINTEXT is always there, as the test's own way in."""
    protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **protocols}
    ports = {name: free_port() for name in protocols}
    return ports, {
        "listeners": ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items()),
        "listener.security.protocol.map": ",".join(f"{name}:{protocol}" for name, protocol in protocols.items()),
        "controller.quorum.voters": f"1@127.0.0.1:{ports['CONTROLLER']}",
    }
