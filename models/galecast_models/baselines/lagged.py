"""Models that forecast from past power alone."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import ndtri

from galecast_models.baselines.bands import gaussian_quantiles
from galecast_models.baselines.history import bridged
from galecast_models.baselines.refitted import FIRST_FIT_S, RefittedModel
from galecast_models.baselines.regression.interface import Data, Gaussians, evenly
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec, Prediction, Weather

Leads: TypeAlias = NDArray[np.int64]

STALEST_S = 6 * HOUR_S  # with no reading for longer, the fallback's drift toward the climate is the better guess
HINDCASTS = 400  # enough to set an interval's width to within a few percent
MATCHED_LEVEL = 0.9  # errors are not Gaussian, so only one interval can be made to hold its share of them
_LEAST_VARIANCE = 1e-6  # a tenth of a percent of capacity, squared


class Cases(NamedTuple):
    """Every past origin that has a reading."""

    windows: Floats
    """Shape (origins, window): the values up to the origin, oldest first, with gaps bridged."""
    outcomes: Floats
    """Shape (origins, leads), NaN where unknown."""


class LaggedModel(RefittedModel):
    """Works on values `stride` steps apart that end at the newest reading, and interpolates between its leads.

    The variance that a model gives is only relative: each fit scales it, lead by lead, to the errors of hindcasts.
    """

    power_history_s = 60 * DAY_S
    hourly: ClassVar[bool] = True
    window: int
    """How many values a forecast reads."""

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.stride = spec.steps(HOUR_S) if self.hourly else 1

    @abstractmethod
    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        """Forecasts at `fit["leads"]` from each window, shape (windows, leads)."""

    def _estimate(self, series: Floats, leads: Leads, previous: Arrays) -> Arrays:
        """The model's own parameters."""
        return {}

    def _leads(self) -> Leads:
        """In strides."""
        return np.arange(1, -(-self.spec.horizon // self.stride) + 1)

    def _examples(self) -> Arrays | None:
        series = self.power.latest(self.power.length // self.stride, stride=self.stride)[:, 0]
        known = ~np.isnan(series)
        if np.count_nonzero(known[1:] & known[:-1]) * self.stride < self.spec.steps(FIRST_FIT_S):
            return None
        return {"series": series[known.argmax() :]}

    def _train(self, examples: Arrays, previous: Arrays) -> Arrays:
        series, leads = examples["series"], self._leads()
        fit = {"leads": leads, **self._estimate(series, leads, previous)}
        windows, outcomes = self._cases(series, leads, most=HINDCASTS)
        centre, variance = self._paths(fit, windows)
        ratios = (np.clip(centre, 0, 1) - outcomes) ** 2 / variance
        scored = ~np.isnan(ratios).all(axis=0)
        # Not a ratio of sums: a GP's few huge variances would make all its other intervals far too narrow.
        scale = np.nanquantile(ratios[:, scored], MATCHED_LEVEL, axis=0) / ndtri((1 + MATCHED_LEVEL) / 2) ** 2
        return {**fit, "variance_scale": np.interp(leads, leads[scored], scale)}

    def _cases(self, series: Floats, leads: Leads, most: int | None = None) -> Cases:
        # A gap before a known origin is bridged from values no later than that origin, so no window sees its future.
        origins = np.flatnonzero(~np.isnan(series))
        origins = origins[evenly(len(origins), most or len(origins))]
        padded = np.pad(bridged(series), (self.window - 1, 0), mode="edge")
        future = np.pad(series, (0, leads[-1]), constant_values=np.nan)
        return Cases(sliding_window_view(padded, self.window)[origins], future[origins[:, None] + leads])

    def _pairs(self, series: Floats, lags: int) -> Data:
        """Each reading that follows another, with the values before it as inputs."""
        windows, outcomes = self._cases(series, np.array([1]))
        return Data.exact(windows[:, -lags:], outcomes[:, 0]).known()

    def _predict(self, weather: Weather) -> Prediction | None:
        fit, age = self._working_fit(), self._age()
        if not fit or age is None:
            return None
        window = self._window(age)
        centre, variance = self._path_now(fit, window)
        knots, steps = np.append(0, fit["leads"] * self.stride), age + np.arange(1, self.spec.horizon + 1)
        centre = np.interp(steps, knots, np.append(window[-1], np.clip(centre, 0, 1)))
        variance = np.interp(steps, knots, np.append(0, variance * fit["variance_scale"]))
        return Prediction(centre, gaussian_quantiles(self.spec, centre, np.maximum(variance, _LEAST_VARIANCE)))

    def _working_fit(self) -> Arrays:
        return self.fit

    def _path_now(self, fit: Arrays, window: Floats) -> Gaussians:
        centre, variance = self._paths(fit, window[None])
        return Gaussians(centre[0], variance[0])

    def _age(self) -> int | None:
        """Steps since the newest reading, unless that is too old to forecast from."""
        known = ~np.isnan(self.power.latest(self.spec.steps(STALEST_S) + 1)[::-1, 0])
        return int(known.argmax()) if known.any() else None

    def _window(self, age: int) -> Floats:
        return bridged(self.power.latest(self.window, stride=self.stride, age=age)[:, 0])

    def _reaches_horizon(self, fit: Arrays) -> bool:
        return bool(fit["leads"][-1] * self.stride >= self.spec.horizon)


def stacked(paths: Iterable[Gaussians]) -> Gaussians:
    centres, variances = zip(*paths, strict=True)
    return Gaussians(np.array(centres), np.array(variances))
