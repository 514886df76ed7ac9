"""The `[weather]` table."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, PositiveInt, SecretStr, field_validator, model_validator

from galecast.settings.base import Duration, Section
from galecast.settings.security import TlsSettings

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_Identifier = Annotated[str, Field(pattern=r"^\w+$", max_length=100)]  # it goes into addresses and a folder's name


class CustomModel(Section):
    """A `[weather.custom.ID]` table: a model that galecast does not list, or changes to one that it does."""

    domain: _Identifier | None = None
    heights_m: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = None
    run_every: Duration | None = None
    time_step: Duration | None = None
    delay: Annotated[Duration, Field(gt=timedelta(0), le=2 * _DAY)] | None = None
    members: Annotated[int, Field(ge=1, le=200)] | None = None

    @field_validator("run_every", "time_step")
    @classmethod
    def _is_hours_that_divide_a_day(cls, span: timedelta | None) -> timedelta | None:
        if span is not None and (not span or span % _HOUR or _DAY % span):
            raise ValueError("must be whole hours that divide a day")
        return span


class WeatherSettings(TlsSettings):
    """Which of Open-Meteo's models to fetch, and from where."""

    models: tuple[_Identifier, ...] = Field(("ecmwf_ifs025", "icon_global"), min_length=1)
    url: str | None = None
    api_key: SecretStr | None = None
    api_key_file: Path | None = None
    archive: Literal["runs", "previous_days"] = "runs"
    timeout: Duration = Field(timedelta(seconds=60), gt=timedelta(0), le=_HOUR)
    poll_every: Duration = Field(timedelta(minutes=2), gt=timedelta(0), le=_HOUR)
    port: int | None = Field(None, ge=0, le=65535)
    custom: dict[_Identifier, CustomModel] = Field(default_factory=dict)

    @property
    def has_key(self) -> bool:
        return self.api_key is not None or self.api_key_file is not None

    @property
    def is_free_tier(self) -> bool:
        return self.url is None and not self.has_key

    @field_validator("models", mode="before")
    @classmethod
    def _text_is_a_list_with_commas(cls, models: object) -> object:
        return [name.strip() for name in models.split(",")] if isinstance(models, str) else models

    @field_validator("models")
    @classmethod
    def _each_model_once(cls, models: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(models))

    @field_validator("url")
    @classmethod
    def _is_a_servers_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            parts = urlsplit(url)
            is_a_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:  # whose message would quote the URL
            is_a_url = False
        if not is_a_url:
            raise ValueError("must be one https:// or http:// URL")
        if "@" in parts.netloc or "?" in url or "#" in url:
            raise ValueError("cannot hold a login or a query, since it is shown in logs: a key goes in api_key")
        if "/v1/" in f"{parts.path}/":
            raise ValueError("must end before /v1")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _has_one_key(self) -> Self:
        if self.api_key is not None and self.api_key_file is not None:
            raise ValueError("set only one of api_key and api_key_file")
        return self
