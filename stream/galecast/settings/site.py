"""A `[sites.ID]` table."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from galecast.settings.base import Duration, Section
from galecast.settings.files import NwpFileSettings, ScadaFileSettings
from galecast_models.interface import DAY_S, ModelSpec
from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES

MAX_LEVELS = 20


class SiteSettings(Section):
    capacity_kw: PositiveFloat
    step: Duration = timedelta(minutes=10)
    horizon: Duration = timedelta(hours=24)
    model: str = DEFAULT_MODEL
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(
        (0.5, 0.8, 0.9, 0.95), min_length=1, max_length=MAX_LEVELS
    )
    turbines: dict[str, PositiveFloat] = Field(default_factory=dict)
    scada_file: ScadaFileSettings = ScadaFileSettings()
    nwp_file: NwpFileSettings = NwpFileSettings()

    @property
    def step_s(self) -> int:
        return int(self.step.total_seconds())

    @property
    def spec(self) -> ModelSpec:
        lower = [(1 - level) / 2 for level in reversed(self.levels)]
        upper = [(1 + level) / 2 for level in self.levels]
        return ModelSpec(self.step_s, self.horizon // self.step, (*lower, 0.5, *upper))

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

    @model_validator(mode="after")
    def _horizon_is_whole_steps(self) -> Self:
        if not self.step <= self.horizon <= timedelta(hours=72) or self.horizon % self.step:
            raise ValueError("horizon must be a whole number of steps, from one step to 72h")
        return self
