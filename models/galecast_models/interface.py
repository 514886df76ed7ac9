"""What every forecasting model takes, gives and promises.

Time is counted in steps since the Unix epoch, power is a share of capacity, and NaN means missing.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.variables import scalar_names

Floats: TypeAlias = NDArray[np.float64]
Arrays: TypeAlias = dict[str, NDArray[Any]]
"""Named numeric arrays: the only form in which state leaves a model."""
Input: TypeAlias = Literal["nwp", "wind_speed"]
Quantity: TypeAlias = Literal["wind_speed", "power"]
"""The fields of the weather that can be forecast from."""

HOUR_S = 3600
DAY_S = 86400
USUAL_CUT_OUT_SPEED = 25.0  # m/s, as on most turbines' data sheets


@dataclass(frozen=True)
class ModelSpec:
    """What a model is told about its site, and is asked to forecast."""

    step_s: int
    horizon: int
    """Steps ahead."""
    quantiles: tuple[float, ...]
    """Ascending probabilities, symmetric about the 0.5 in the middle."""
    cut_out_speed: float = USUAL_CUT_OUT_SPEED
    """The wind, in m/s, in which the turbines stop."""

    def steps(self, seconds: float) -> int:
        """The whole number of steps nearest to a duration, and at least one."""
        return max(1, round(seconds / self.step_s))


class Observation(NamedTuple):
    """One step's reading, as a model learns it."""

    step: int
    power: float
    wind_speed: float = np.nan
    wind_direction: float = np.nan
    censored: bool = False
    """The site was held back, so `power` is only a lower bound on what it could have made."""
    power_drift: float = 0.0
    """The mean over the last part of the step, less that over all of it. 0 unless the site has samples."""
    wind_drift: float = 0.0


_SCALARS = tuple(name.removesuffix("_kw") for name in scalar_names())
FIELDS = ("wind_speed", "direction_sin", "direction_cos", *_SCALARS, "lead_hours")
"""The last axis of `Weather.values`. Direction is a unit vector, so that it averages across north. `lead_hours` runs
from the issue of the newest run that gave a speed or a power to the step itself."""
FIELD = {name: place for place, name in enumerate(FIELDS)}


@dataclass(frozen=True, eq=False)
class Weather:
    """The NWP known at an origin, on the site's grid, from a day before it to beyond the horizon.

    The same object is passed until something in it changes, and `start` differs when it does.
    """

    start: int
    sources: tuple[str, ...]
    """Sorted. A source may appear or vanish between any two steps."""
    values: Floats
    """Shape (sources, steps, fields)."""

    def span(self, first: int, count: int) -> Floats:
        """A copy of `count` steps from `first`, shape (sources, count, fields), NaN where nothing is known."""
        out = np.full((len(self.sources), count, len(FIELDS)), np.nan)
        low, high = max(first, self.start), min(first + count, self.start + self.values.shape[1])
        if low < high:
            out[:, low - first : high - first] = self.values[:, low - self.start : high - self.start]
        return out


NO_WEATHER = Weather(0, (), np.empty((0, 0, len(FIELDS))))


class Prediction(NamedTuple):
    """Possible power at each of the next `horizon` steps: within [0, 1], with quantiles that never cross."""

    mean: Floats
    """Shape (horizon,)."""
    quantiles: Floats
    """Shape (len(spec.quantiles), horizon)."""
    warming_up: bool = False
    fallback: bool = False
    wind_speed: Floats | None = None
    """Expected wind at the site in m/s, shape (horizon,), NaN where unknown; None from a model that has no view."""


class SourceRecord(NamedTuple):
    """How one source's wind, or its forecast of power, has done, and how far it is believed."""

    source: str
    quantity: Quantity
    days: float
    """How much of a record it has, after forgetting."""
    nrmse: float
    """Of the power that the model makes of it, as a share of capacity. NaN without a record."""
    weight: float
    """Its share of the mixture. 0 for one whose runs have ended."""


class Model(ABC):
    """A deterministic online forecaster for one site.

    Slow fitting is split in three so that it can run on another thread and still replay exactly:
    `begin_refit` copies what it needs, `refit` is a pure function of that copy, and `adopt` is called a
    fixed number of steps later.
    """

    needs: ClassVar[tuple[Input, ...]] = ()
    """Without these the model can only give its fallback."""

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec

    @abstractmethod
    def learn(self, observation: Observation, weather: Weather) -> None:
        """Take in one step.

        A step after the newest becomes the origin, and may leave a gap of any length. Any other is a late
        reading, at most a day old, for a step that was skipped or had no power.
        """

    def correct(self, observation: Observation, weather: Weather) -> None:
        """Replace the reading of a step that is at most a day old, for all that is learnt from now on."""
        self.learn(observation, weather)

    @abstractmethod
    def forecast(self, weather: Weather) -> Prediction:
        """Predict from the origin, given the weather that `learn` last saw. Changes nothing in the model."""

    @abstractmethod
    def save(self) -> Arrays:
        """Copy out all state. It does not depend on `spec.quantiles`."""

    @abstractmethod
    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        """Load into a new model what one with the same step saved, and name what a changed horizon made it reset."""

    def prepare(self, step: int, weather: Weather) -> None:  # noqa: B027
        """Do in advance some of the work of learning the next step under this weather. No result may depend on it."""

    def source_records(self, weather: Weather) -> list[SourceRecord]:
        """Empty from a model that does not weigh its sources."""
        return []

    def begin_refit(self) -> Arrays | None:
        """The inputs of a refit, if one is due. Asked after each new origin, unless one is under way."""
        return None

    def refit(self, inputs: Arrays) -> Arrays:
        """Fit from `inputs` and `self.spec` alone, with seeded randomness."""
        raise NotImplementedError

    def adopt(self, fitted: Arrays) -> None:
        """Start to use what `refit` returned."""
        raise NotImplementedError
