"""A `[sites.ID]` table."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import ConfigDict, Field, PositiveFloat, field_validator, model_validator

from galecast.messages.inputs import MAX_PERIODS, Name, Period
from galecast.settings.asset import AssetSettings
from galecast.settings.base import Duration
from galecast.settings.files import USUAL_HUB_HEIGHT_M, Latitude, Longitude, NwpFileSettings, ScadaFileSettings
from galecast_models.interface import USUAL_CUT_OUT_SPEED, ModelSpec
from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES

# These keep a forecast within Kafka's default message size, and a snapshot near it.
MAX_TURBINES = 500
MAX_SCENARIO_VALUES = 20_000
PLACE_KEYS = ("latitude", "longitude", "hub_height_m")
"""They choose a site's weather, and the engine does not read them."""


class PlannedPeriod(Period):
    """A `[[sites.ID.schedule]]` table."""

    model_config = ConfigDict(extra="forbid")


class SiteSettings(AssetSettings):
    """All that the engine and the file readers are told about one site."""

    sample_every: Annotated[Duration, Field(gt=timedelta(0))] | None = None
    sample_hold: Annotated[Duration, Field(le=timedelta(days=1))] | None = None
    model: str = DEFAULT_MODEL
    turbines: dict[Name, PositiveFloat] = Field(default_factory=dict, max_length=MAX_TURBINES)
    schedule: tuple[PlannedPeriod, ...] = Field((), max_length=MAX_PERIODS)
    cut_out_speed: float = Field(USUAL_CUT_OUT_SPEED, ge=10, le=60)
    scenarios: int = Field(0, ge=0)
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    hub_height_m: PositiveFloat = USUAL_HUB_HEIGHT_M
    scada_file: ScadaFileSettings = ScadaFileSettings()
    nwp_file: NwpFileSettings = NwpFileSettings()

    @property
    def spec(self) -> ModelSpec:
        return ModelSpec(self.step_s, self.horizon // self.step, self.quantiles, self.cut_out_speed)

    @property
    def placed_nwp_file(self) -> NwpFileSettings:
        """`nwp_file`, with the site's own place wherever that table gives none."""
        unset = [key for key in PLACE_KEYS if key not in self.nwp_file.model_fields_set]
        return self.nwp_file.model_copy(update={key: getattr(self, key) for key in unset})

    @field_validator("model")
    @classmethod
    def _model_exists(cls, model: str) -> str:
        if model not in MODEL_NAMES:
            raise ValueError(f"there is no model {model!r}: choose from {', '.join(MODEL_NAMES)}")
        return model

    @model_validator(mode="after")
    def _place_is_whole(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        return self

    @model_validator(mode="after")
    def _samples_are_finer(self) -> Self:
        if self.sample_every is not None and self.sample_every > self.step:
            raise ValueError("sample_every cannot be longer than step")
        if self.sample_hold is not None and self.sample_every is None:
            raise ValueError("sample_hold needs sample_every")
        return self

    @model_validator(mode="after")
    def _scenarios_fit_in_a_message(self) -> Self:
        if self.scenarios > (most := MAX_SCENARIO_VALUES // (self.horizon // self.step)):
            raise ValueError(f"scenarios can be at most {most} at this step and horizon")
        return self
