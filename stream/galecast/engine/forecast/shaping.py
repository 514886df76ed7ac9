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

    __slots__ = ("_ramp_kw", "_settings", "normal_scores", "probabilities", "spread_scores", "units_per_kw", "weights")

    def __init__(self, settings: AssetSettings) -> None:
        self._settings, self.units_per_kw = settings, 10.0 ** power_places(settings.capacity_kw)
        self._ramp_kw = round(settings.ramp_size * settings.capacity_kw * self.units_per_kw) / self.units_per_kw
        self.probabilities, self.weights, self.normal_scores, self.spread_scores = _scores(settings.quantiles)

    def kilowatts(self, mean: Floats, quantiles: Floats) -> Floats:
        """From shares of capacity."""
        return to_kilowatts(mean, np.ascontiguousarray(quantiles), self._settings.capacity_kw, self.units_per_kw)

    def power(self, rows_kw: Floats) -> Possible:
        rows, median = list(rows_kw), len(rows_kw) // 2
        intervals = map(Interval, self._settings.levels, rows[median - 1 : 0 : -1], rows[median + 1 :])
        return Possible(rows[0], rows[median], tuple(intervals))

    def ramps(self, rows_kw: Floats, dependence: Dependence, past_kw: Floats) -> Ramps:
        """`past_kw` is measured power up to the origin."""
        span, capacity_kw = dependence.span, self._settings.capacity_kw
        up, down = ramp_chances(
            rows_kw, self.spread_scores, dependence.across_span, past_kw, span, self._ramp_kw, capacity_kw
        )
        return Ramps(self._ramp_kw, span * self._settings.step_s, up, down)


@lru_cache(maxsize=64)
def _scores(quantiles: tuple[float, ...]) -> tuple[Floats, Floats, Floats, Floats]:
    probabilities = np.array(quantiles)
    weights, normal_scores = probability_masses(probabilities), ndtri(probabilities)
    # The slope of the quantiles against their normal scores is a standard deviation, whatever the levels are.
    return probabilities, weights, normal_scores, weights * normal_scores / (weights @ normal_scores**2)
