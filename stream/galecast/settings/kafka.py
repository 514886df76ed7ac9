"""The `[kafka]` table."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, SecretStr, field_validator, model_validator

from galecast.settings.base import Duration, Section

Role: TypeAlias = Literal["scada", "nwp", "forecasts", "rejected", "state", "status"]
ROLES: tuple[Role, ...] = get_args(Role)
Feed: TypeAlias = Literal["scada", "nwp"]
"""The role of an input topic."""
FEEDS: tuple[Feed, ...] = get_args(Feed)
_TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=230)]  # Kafka's rule, with room for a role


class TopicNames(Section):
    """The `[kafka.topics]` table: whole names, in place of `<topic_prefix>.<role>`."""

    scada: _TopicName | None = None
    nwp: _TopicName | None = None
    forecasts: _TopicName | None = None
    rejected: _TopicName | None = None
    state: _TopicName | None = None
    status: _TopicName | None = None


class KafkaSettings(Section):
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

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None
    ssl_ca_file: Path | None = None
    ssl_cert_file: Path | None = None
    ssl_key_file: Path | None = None
    ssl_key_password: SecretStr | None = None
    ssl_key_password_file: Path | None = None

    def topic(self, role: Role) -> str:
        return getattr(self.topics, role) or f"{self.topic_prefix}.{role}"

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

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
    def _security_is_whole(self) -> Self:
        """A credential that is set but unused would give a false sense of safety."""
        passwords = sum(value is not None for value in (self.sasl_password, self.sasl_password_file))
        if self.uses_sasl and (self.sasl_username is None or passwords != 1):
            raise ValueError("SASL needs sasl_username and one of sasl_password and sasl_password_file")
        if not self.uses_sasl and (self.sasl_username or passwords):
            raise ValueError("SASL credentials need security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        if not self.ssl_cert_file and (self.ssl_key_file or self.ssl_key_password or self.ssl_key_password_file):
            raise ValueError("a key needs ssl_cert_file")
        if self.ssl_key_password and self.ssl_key_password_file:
            raise ValueError("set only one of ssl_key_password and ssl_key_password_file")
        return self
