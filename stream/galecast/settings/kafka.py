"""The `[kafka]` table."""

from datetime import timedelta
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, field_validator, model_validator

from galecast.settings.base import Duration, Section
from galecast.settings.registry import RegistrySettings
from galecast.settings.security import KafkaSecurity

Role: TypeAlias = Literal[
    "scada", "nwp", "forecasts", "rejected", "state", "status", "latest", "routed", "portfolios", "products", "members"
]
ROLES: tuple[Role, ...] = get_args(Role)
Feed: TypeAlias = Literal["scada", "nwp"]
"""The role of an input topic."""
FEEDS: tuple[Feed, ...] = get_args(Feed)
_DERIVED_FROM: dict[Role, Role] = dict.fromkeys(("latest", "portfolios", "products"), "forecasts")
_DERIVED_FROM |= {"routed": "state", "members": "state"}
_TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=230)]  # Kafka's rule, with room for a role


class TopicNames(Section):
    """The `[kafka.topics]` table: whole names, in place of `<topic_prefix>.<role>`."""

    scada: _TopicName | None = None
    nwp: _TopicName | None = None
    forecasts: _TopicName | None = None
    rejected: _TopicName | None = None
    state: _TopicName | None = None
    status: _TopicName | None = None
    latest: _TopicName | None = None
    routed: _TopicName | None = None
    portfolios: _TopicName | None = None
    products: _TopicName | None = None
    members: _TopicName | None = None
    fetched: _TopicName | None = None


class KafkaSettings(KafkaSecurity):
    """The `[kafka]` table."""

    bootstrap_servers: str = "127.0.0.1:9092"
    group: str = Field("galecast", min_length=1)
    topic_prefix: _TopicName = "galecast"
    topics: TopicNames = TopicNames()
    partitions: int = Field(4, ge=1, le=10_000)
    replication_factor: int | None = Field(None, ge=1, le=100)

    session_timeout: Duration = Field(timedelta(seconds=15), ge=timedelta(seconds=1), le=timedelta(minutes=30))
    snapshot_every: Duration = Field(timedelta(days=1), ge=timedelta(minutes=5))
    silence_grace: Duration = Field(timedelta(minutes=5), ge=timedelta(seconds=1))
    reroute: bool = True
    schema_registry: RegistrySettings | None = None
    forecast_format: Literal["json", "avro"] = "json"

    def topic(self, role: Role) -> str:
        """Deployments that share a prefix and name their own topics must not come to share a derived one."""
        parent = getattr(self.topics, _DERIVED_FROM[role]) if role in _DERIVED_FROM else None
        return getattr(self.topics, role) or f"{parent or self.topic_prefix}.{role}"

    @property
    def fetched_topic(self) -> str:
        """Where `galecast weather` keeps its progress. It has no role, since a worker neither makes nor reads it."""
        return self.topics.fetched or f"{self.topics.state or self.topic_prefix}.fetched"

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _a_list_is_joined(cls, servers: object) -> object:
        return ",".join(map(str, servers)) if isinstance(servers, list) else servers

    @field_validator("bootstrap_servers")
    @classmethod
    def _servers_are_hosts_and_ports(cls, servers: str) -> str:
        addresses = [address.strip() for address in servers.split(",")]
        for address in addresses:
            host, colon, port = address.rpartition("]")[2].partition(":")
            good_port = not colon or (port.isdecimal() and 0 < int(port) < 2**16)
            if not (host or address.startswith("[")) or not good_port or "@" in address or "/" in address:
                raise ValueError("must be host:port, or several with commas between")
        return ",".join(addresses)

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        if len({self.topic(role) for role in ROLES}) < len(ROLES):
            raise ValueError("each of the topics needs a name of its own")
        return self

    @model_validator(mode="after")
    def _avro_has_a_registry(self) -> Self:
        if self.forecast_format == "avro" and self.schema_registry is None:
            raise ValueError('forecast_format = "avro" needs kafka.schema_registry.url')
        return self
