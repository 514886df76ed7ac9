"""From a mean and quantiles to the parts of a message. `rows_kw` is the mean and then the quantiles, by lead."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from galecast.engine.forecast.kilowatts import power_places, to_kilowatts
from galecast.engine.forecast.risks import ramp_chances
from galecast.engine.scada.dependence import Dependence
from galecast.messages.forecast import Interval, Possible, Ramps
from galecast.settings.asset import AssetSettings
from galecast_models.interface import Floats
from galecast_models.quantiles import probability_masses


class Shaper:
    """For one asset's capacity, levels and ramp."""

    def __init__(self, settings: AssetSettings) -> None:
        self.units_per_kw = 10.0 ** power_places(settings.capacity_kw)
        self._capacity_kw, self._levels, self._step_s = settings.capacity_kw, settings.levels, settings.step_s
        self._ramp_kw = round(settings.ramp_size * settings.capacity_kw * self.units_per_kw) / self.units_per_kw
        self.probabilities, self.weights, self.normal_scores, self.spread_scores = _scores(settings.quantiles)

    def kilowatts(self, mean: Floats, quantiles: Floats) -> Floats:
        """From shares of capacity."""
        return to_kilowatts(mean, np.ascontiguousarray(quantiles), self._capacity_kw, self.units_per_kw)

    def power(self, rows_kw: Floats) -> Possible:
        median, levels = len(rows_kw) // 2, enumerate(self._levels, 1)
        intervals = [Interval(level, rows_kw[median - out], rows_kw[median + out]) for out, level in levels]
        return Possible(rows_kw[0], rows_kw[median], tuple(intervals))

    def ramps(self, rows_kw: Floats, dependence: Dependence, past_kw: Floats) -> Ramps:
        """`past_kw` is measured power up to the origin."""
        span, capacity_kw = dependence.span, self._capacity_kw
        up, down = ramp_chances(
            rows_kw, self.spread_scores, dependence.across_span, past_kw, span, self._ramp_kw, capacity_kw
        )
        return Ramps(self._ramp_kw, span * self._step_s, up, down)


@lru_cache(maxsize=64)
def _scores(quantiles: tuple[float, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    probabilities = np.array(quantiles)
    weights, normal_scores = probability_masses(probabilities), ndtri(probabilities)
    # The slope of the quantiles against their normal scores is a standard deviation, whatever the levels are.
    return probabilities, weights, normal_scores, weights * normal_scores / (weights @ normal_scores**2)
