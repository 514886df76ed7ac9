"""What a site and a portfolio have in common. Either is an asset: something whose power is forecast."""

from datetime import timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from galecast.messages.inputs import Name
from galecast.settings.base import Duration, Section
from galecast.settings.products import Product
from galecast_models.interface import DAY_S, ModelSpec

# These keep a forecast within Kafka's default message size.
MAX_LEVELS = 20
MAX_INTERVAL_VALUES = 36_000
LONGEST_HORIZON = timedelta(days=10)
DERIVED_KEY = "duties"
"""The one key of an asset that is worked out from other tables, and is not for the user to write."""


def _within_a_day(span: timedelta) -> timedelta:
    if not timedelta(minutes=5) <= span <= timedelta(days=1):
        raise ValueError("must be from 5min to 24h")
    return span


Levels = Annotated[
    tuple[Annotated[float, Field(gt=0, lt=1)], ...],
    Field(min_length=1, max_length=MAX_LEVELS),
    AfterValidator(lambda levels: tuple(sorted(set(levels)))),
]
RampSize = Annotated[float, Field(gt=0, lt=1)]
RampSpan = Annotated[Duration, AfterValidator(_within_a_day)]


class Duties(Section):
    """What the portfolios and the products ask of one asset, beyond its own forecast."""

    portfolios: dict[Name, PositiveInt] = Field(default_factory=dict)
    """Those that it is a member of, with the leads that each needs."""
    products: dict[Name, Product] = Field(default_factory=dict)


class AssetSettings(Section):
    """The shape of an asset's forecasts."""

    capacity_kw: PositiveFloat
    step: Duration = timedelta(minutes=10)
    horizon: Duration = timedelta(hours=24)
    levels: Levels = (0.5, 0.8, 0.9, 0.95)
    ramp_size: RampSize = 0.3
    ramp_span: RampSpan = timedelta(hours=4)
    duties: Duties | None = None

    @property
    def step_s(self) -> int:
        return int(self.step.total_seconds())

    @property
    def spec(self) -> ModelSpec:
        """Of the forecast that is published."""
        return ModelSpec(self.step_s, self.horizon // self.step, self.quantiles)

    @property
    def quantiles(self) -> tuple[float, ...]:
        lower = [(1 - level) / 2 for level in reversed(self.levels)]
        return (*lower, 0.5, *((1 + level) / 2 for level in self.levels))

    @property
    def reach(self) -> timedelta:
        """How far ahead the model must forecast: the horizon, or further for a duty."""
        if self.duties is None:
            return self.horizon
        # An origin can lie up to a step before the time of issue.
        for_products = (-(-product.reach // self.step) + 1 for product in self.duties.products.values())
        return self.step * max(self.horizon // self.step, 0, *self.duties.portfolios.values(), *for_products)

    @field_validator("step")
    @classmethod
    def _step_divides_a_day(cls, step: timedelta) -> timedelta:
        seconds = step.total_seconds()
        if not 300 <= seconds <= 3600 or seconds % 60 or DAY_S % seconds:
            raise ValueError("must be whole minutes from 5min to 1h that divide a day")
        return step

    @model_validator(mode="after")
    def _horizon_is_whole_steps(self) -> Self:
        if not self.step <= self.horizon <= LONGEST_HORIZON or self.horizon % self.step:
            raise ValueError("horizon must be a whole number of steps, from one step to 10d")
        return self

    @model_validator(mode="after")
    def _intervals_fit_in_a_message(self) -> Self:
        if len(self.levels) > (most := MAX_INTERVAL_VALUES // (2 * (self.horizon // self.step))):
            raise ValueError(f"there can be at most {most} levels at this step and horizon")
        return self
