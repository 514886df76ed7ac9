"""The `[kafka]` table."""

from galecast.settings.base import Section


class KafkaSettings(Section):
    bootstrap_servers: str = "127.0.0.1:9092"
    group: str = "galecast"
    topic_prefix: str = "galecast"
