"""What the doctor's checks have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings


@dataclass(frozen=True)
class Visit:
    """`counts` are the partition counts of the topics that exist."""

    settings: Settings
    connection: Connection
    admin: AIOKafkaAdminClient
    ends: Ends
    counts: Mapping[Role, int]

    def partitions(self, roles: Sequence[Role]) -> list[TopicPartition]:
        topic = self.settings.kafka.topic
        return [TopicPartition(topic(role), number) for role in roles for number in range(self.counts.get(role, 0))]
