"""The `[inputs]` tables: how to read a deployment's own records."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, create_model, model_validator

from galecast.messages.inputs import Measured, Name
from galecast.settings.base import Section
from galecast.settings.files import PowerUnit, SpeedUnit, Zone
from galecast_models.variables import VARIABLES

SETTING_OF: dict[Measured, str] = {
    "power_kw": "power",
    "wind_speed": "wind_speed",
    "wind_direction": "wind_direction",
    "available_kw": "available",
    "limit_kw": "limit",
}
"""For each field of a reading, the key that says where it is."""


def _is_a_path(path: str) -> str:
    if path.startswith("@") and not re.fullmatch(r"@(timestamp|value|key(\..+)?)", path):
        raise ValueError("a path that starts with @ must be @key, @key.FIELD, @value or @timestamp")
    return path


FieldPath = Annotated[str, Field(min_length=1), AfterValidator(_is_a_path)]
"""A dotted path into the value, a part of the record such as `@key`, or a constant such as `=north`."""


class FeedMapping(Section):
    """What both feeds' tables have. A field with no path is looked for under galecast's own name for it."""

    records: FieldPath | None = None
    site: FieldPath = "site"
    site_names: dict[str, Name] = Field(default_factory=dict)
    other_sites: Literal["reject", "ignore"] = "reject"
    time: FieldPath = "time"
    time_unit: Literal["s", "ms", "us", "ns"] = "ms"
    time_format: str | None = None
    timezone: Zone | None = None
    speed_unit: SpeedUnit = "m/s"
    decimal: Literal[".", ","] = "."
    missing: tuple[float | str, ...] = ()


class ScadaMapping(FeedMapping):
    """The `[inputs.scada]` table. With `tag`, the keys of `SETTING_OF` name tags and not paths."""

    power: FieldPath | None = None
    power_unit: PowerUnit = "kW"
    wind_speed: FieldPath | None = None
    wind_direction: FieldPath | None = None
    available: FieldPath | None = None
    limit: FieldPath | None = None
    turbine: FieldPath | None = None
    turbine_names: dict[str, Name] = Field(default_factory=dict)
    corrected: FieldPath | None = None
    stamps: Literal["end", "start"] = "end"
    tag: FieldPath | None = None
    value: FieldPath = "value"
    quality: FieldPath | None = None
    good_quality: tuple[StrictBool | int | str, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.quality) != bool(self.good_quality):
            raise ValueError("quality and good_quality go together, since 0 is good in some systems and bad in others")
        if self.tag is None and "value" in self.model_fields_set:
            raise ValueError("value needs tag")
        if self.tag is not None and self.power is None:
            raise ValueError('with tag, power must name its tag, such as "{site}.ActivePower"')
        for key in SETTING_OF.values() if self.tag else ():
            names = re.findall(r"{(.*?)}", getattr(self, key) or "")
            if not {"site", "turbine"} >= set(names) or len(set(names)) < len(names):
                raise ValueError(f"the tag for {key} may hold {{site}} and {{turbine}}, once each")
            if getattr(self, key) and ("turbine" in names) != ("{turbine}" in (self.power or "")):
                raise ValueError(f"{key} and power must both be tags of a turbine, or both of the whole site")
        return self


class _NwpMapping(FeedMapping):
    source: FieldPath | None = None
    issued_at: FieldPath = "issued_at"
    power: FieldPath | None = None
    power_unit: PowerUnit = "kW"
    temperature_unit: Literal["°C", "C", "K", "°F", "F"] = "°C"
    pressure_unit: Literal["hPa", "Pa", "kPa"] = "hPa"


_PATHS: dict[str, Any] = {
    variable.name: (FieldPath | None, None) for variable in VARIABLES if variable.name != "power_kw"
}
"""The key for `power_kw` is `power`, as it is for a reading."""
if not TYPE_CHECKING:  # a type checker cannot follow fields that come from a table
    _NwpMapping = create_model("_NwpMapping", __base__=_NwpMapping, **_PATHS)


class NwpMapping(_NwpMapping):
    """The `[inputs.nwp]` table, with a path for each weather variable."""


class InputSettings(Section):
    """The `[inputs]` table."""

    scada: ScadaMapping | None = None
    nwp: NwpMapping | None = None

    @property
    def are_mapped(self) -> bool:
        """If so, the input topics are someone else's, and reach the sites through a topic of our own."""
        return self.scada is not None or self.nwp is not None
