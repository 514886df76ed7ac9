"""A `[sites.ID]` table."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import ConfigDict, Field, PositiveFloat, field_validator, model_validator

from galecast.messages.inputs import MAX_PERIODS, Name, Period
from galecast.settings.base import Duration, Section
from galecast.settings.files import USUAL_HUB_HEIGHT_M, Latitude, Longitude, NwpFileSettings, ScadaFileSettings
from galecast_models.interface import DAY_S, USUAL_CUT_OUT_SPEED, ModelSpec
from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES

# These keep a forecast within Kafka's default message size, and a snapshot near it.
MAX_LEVELS = 20
MAX_TURBINES = 500
MAX_SCENARIO_VALUES = 20_000
MAX_INTERVAL_VALUES = 36_000
LONGEST_HORIZON = timedelta(days=10)
PLACE_KEYS = ("latitude", "longitude", "hub_height_m")
"""They choose a site's weather, and the engine does not read them."""


class PlannedPeriod(Period):
    """A `[[sites.ID.schedule]]` table."""

    model_config = ConfigDict(extra="forbid")


class SiteSettings(Section):
    """All that the engine and the file readers are told about one site."""

    capacity_kw: PositiveFloat
    step: Duration = timedelta(minutes=10)
    sample_every: Annotated[Duration, Field(gt=timedelta(0))] | None = None
    sample_hold: Annotated[Duration, Field(le=timedelta(days=1))] | None = None
    horizon: Duration = timedelta(hours=24)
    model: str = DEFAULT_MODEL
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(
        (0.5, 0.8, 0.9, 0.95), min_length=1, max_length=MAX_LEVELS
    )
    turbines: dict[Name, PositiveFloat] = Field(default_factory=dict, max_length=MAX_TURBINES)
    schedule: tuple[PlannedPeriod, ...] = Field((), max_length=MAX_PERIODS)
    ramp_size: float = Field(0.3, gt=0, lt=1)
    ramp_span: Duration = timedelta(hours=4)
    cut_out_speed: float = Field(USUAL_CUT_OUT_SPEED, ge=10, le=60)
    scenarios: int = Field(0, ge=0)
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    hub_height_m: PositiveFloat = USUAL_HUB_HEIGHT_M
    scada_file: ScadaFileSettings = ScadaFileSettings()
    nwp_file: NwpFileSettings = NwpFileSettings()

    @property
    def step_s(self) -> int:
        return int(self.step.total_seconds())

    @property
    def spec(self) -> ModelSpec:
        lower = [(1 - level) / 2 for level in reversed(self.levels)]
        upper = [(1 + level) / 2 for level in self.levels]
        return ModelSpec(self.step_s, self.horizon // self.step, (*lower, 0.5, *upper), self.cut_out_speed)

    @property
    def placed_nwp_file(self) -> NwpFileSettings:
        """`nwp_file`, with the site's own place wherever that table gives none."""
        unset = [key for key in PLACE_KEYS if key not in self.nwp_file.model_fields_set]
        return self.nwp_file.model_copy(update={key: getattr(self, key) for key in unset})

    @field_validator("step")
    @classmethod
    def _step_divides_a_day(cls, step: timedelta) -> timedelta:
        seconds = step.total_seconds()
        if not 300 <= seconds <= 3600 or seconds % 60 or DAY_S % seconds:
            raise ValueError("must be whole minutes from 5min to 1h that divide a day")
        return step

    @field_validator("model")
    @classmethod
    def _model_exists(cls, model: str) -> str:
        if model not in MODEL_NAMES:
            raise ValueError(f"there is no model {model!r}: choose from {', '.join(MODEL_NAMES)}")
        return model

    @field_validator("levels")
    @classmethod
    def _levels_ascend(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))

    @field_validator("ramp_span")
    @classmethod
    def _span_is_within_a_day(cls, span: timedelta) -> timedelta:
        if not timedelta(minutes=5) <= span <= timedelta(days=1):
            raise ValueError("must be from 5min to 24h")
        return span

    @model_validator(mode="after")
    def _horizon_is_whole_steps(self) -> Self:
        if not self.step <= self.horizon <= LONGEST_HORIZON or self.horizon % self.step:
            raise ValueError("horizon must be a whole number of steps, from one step to 10d")
        return self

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
    def _forecast_fits_in_a_message(self) -> Self:
        leads = self.horizon // self.step
        if len(self.levels) > (most := MAX_INTERVAL_VALUES // (2 * leads)):
            raise ValueError(f"there can be at most {most} levels at this step and horizon")
        if self.scenarios > (most := MAX_SCENARIO_VALUES // leads):
            raise ValueError(f"scenarios can be at most {most} at this step and horizon")
        return self
