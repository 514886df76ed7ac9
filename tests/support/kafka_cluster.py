"""Three real brokers, each also a controller, with Kafka's usual replication and timeouts."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from confluent_kafka.admin import AdminClient

from galecast.broker.local import HOST, BrokerUnavailable, LocalBroker, free_port
from tests.support.needs import PATIENCE_S, unavailable, wait_for

NODES = (1, 2, 3)
_REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
}


class Cluster:
    def __init__(self, directory, properties):
        self.brokers, self.frozen = {}, set()
        controllers = {node: f"{HOST}:{free_port()}" for node in NODES}
        for node in NODES:
            (home := directory / f"broker-{node}").mkdir()
            self.brokers[node] = broker = LocalBroker(0, home, home)
            broker.cluster_id = self.brokers[1].cluster_id
            broker.properties |= _REPLICATED | {
                "node.id": node,
                "listeners": f"PLAINTEXT://{broker.bootstrap_servers},CONTROLLER://{controllers[node]}",
                "controller.quorum.voters": ",".join(f"{each}@{address}" for each, address in controllers.items()),
                **properties,
            }
        self.bootstrap_servers = ",".join(broker.bootstrap_servers for broker in self.brokers.values())

    def freeze(self, node):
        self.frozen.add(node)
        os.killpg(self.brokers[node]._keeper.pid, signal.SIGSTOP)

    def thaw(self, node):
        self.frozen.remove(node)
        os.killpg(self.brokers[node]._keeper.pid, signal.SIGCONT)

    def metadata(self):
        """As a broker that works has it."""
        working = [each for node, each in self.brokers.items() if each.running and node not in self.frozen]
        admin = AdminClient({"bootstrap.servers": working[0].bootstrap_servers, "log_level": 0})
        return admin.list_topics(timeout=PATIENCE_S)

    def is_in_sync(self):
        metadata = self.metadata()
        partitions = [partition for topic in metadata.topics.values() for partition in topic.partitions.values()]
        return len(metadata.brokers) == len(NODES) and all(len(each.isrs) == len(each.replicas) for each in partitions)

    def mend(self):
        for node in list(self.frozen):
            self.thaw(node)
        with ThreadPoolExecutor() as threads:  # none serves until it has a quorum
            list(threads.map(LocalBroker.start, [each for each in self.brokers.values() if not each.running]))
        wait_for(self.is_in_sync, "every replica to be in sync")


@contextmanager
def running_cluster(directory, properties=None):
    try:
        cluster = Cluster(directory, properties or {})
    except BrokerUnavailable as error:
        unavailable(f"no Kafka: {error}")
    try:
        cluster.mend()
        yield cluster
    finally:
        for node in list(cluster.frozen):
            cluster.thaw(node)
        for broker in cluster.brokers.values():
            broker.stop(kill=True)
