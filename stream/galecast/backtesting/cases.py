"""Forecasts lined up with what happened."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from galecast.files.series import Integers
from galecast.settings.asset import AssetSettings
from galecast_models.interface import HOUR_S, Floats, ModelSpec

_HEADLINE_HOURS = (1, 2, 4, 12, 24, 48, 72, 120, 168)


class Leads(NamedTuple):
    """In steps."""

    headline: tuple[int, ...]
    """At which the whole distribution is scored."""
    hourly: dict[int, int]
    """By the hour. The median alone is scored at these."""

    @classmethod
    def of(cls, spec: ModelSpec) -> Self:
        hourly = {hour: spec.steps(hour * HOUR_S) for hour in range(1, spec.horizon * spec.step_s // HOUR_S + 1)}
        headline = {1, spec.horizon, *(hourly[hour] for hour in _HEADLINE_HOURS if hour in hourly)}
        return cls(tuple(sorted(headline)), hourly)

    @property
    def every(self) -> list[int]:
        return sorted({*self.headline, *self.hourly.values()})

    def picks(self, spec: ModelSpec) -> Integers:
        """The places to keep of a forecast's median, mean and other quantiles, laid end to end."""
        rest = [row * spec.horizon + lead for lead in self.headline for row in range(1, len(spec.quantiles) + 1)]
        return np.array([place - 1 for place in (*self.every, *rest)])


@dataclass(frozen=True)
class Cases:
    """Each method gives a value for each origin, in kW."""

    site: AssetSettings
    leads: Leads
    origins: Integers
    kept: NDArray[np.float32]
    """Shape (origins, picks), with each pick's values together in memory."""
    first_step: int
    measured_kw: Floats

    def measured(self, steps: Integers) -> Floats:
        places = steps - self.first_step
        inside = (places >= 0) & (places < len(self.measured_kw))
        found = np.full(len(steps), np.nan)
        found[inside] = self.measured_kw[places[inside]]
        return found

    def outcome(self, lead: int) -> Floats:
        """NaN also where the origin has no power, so that the model and persistence face the same cases."""
        return self._outcomes[lead]

    @cached_property
    def persistence(self) -> Floats:
        return self.measured(self.origins)

    @cached_property
    def _outcomes(self) -> dict[int, Floats]:
        unknown = np.isnan(self.persistence)
        return {lead: np.where(unknown, np.nan, self.measured(self.origins + lead)) for lead in self.leads.every}

    def median(self, lead: int) -> Floats:
        return self._restore(self.kept[:, self.leads.every.index(lead)])

    def mean(self, lead: int) -> Floats:
        return self._restore(self.kept[:, self._start(lead)])

    def quantiles(self, lead: int) -> Floats:
        """Shape (quantiles, origins), ascending, at a headline lead."""
        levels = len(self.site.levels)
        bounds = self._restore(self.kept[:, self._start(lead) + 1 :][:, : 2 * levels].T)
        return np.vstack([bounds[:levels], self.median(lead), bounds[levels:]])

    def _start(self, lead: int) -> int:
        return len(self.leads.every) + self.leads.headline.index(lead) * (2 * len(self.site.levels) + 1)

    def _restore(self, values: NDArray[np.float32]) -> Floats:
        """A bound at capacity must still tie with a reading there."""
        capacity_kw = self.site.capacity_kw
        return np.where(values == np.float32(capacity_kw), capacity_kw, values.astype(np.float64))
