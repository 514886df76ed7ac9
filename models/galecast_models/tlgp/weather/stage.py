"""From NWP to expected power and wind. This slow part of the forecaster learns some hours of readings at a time."""

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import FIELD, Arrays, Floats, ModelSpec, Weather
from galecast_models.state import nest, part
from galecast_models.tlgp.weather.gp import POWER, SPEED
from galecast_models.tlgp.weather.inputs import INPUTS, weather_inputs
from galecast_models.tlgp.weather.outlook import FROM_WEATHER
from galecast_models.tlgp.weather.power_curve import PowerCurve
from galecast_models.tlgp.weather.sources import Sources

_DIRECTION = [INPUTS.index("direction_sin"), INPUTS.index("direction_cos")]


class WeatherSpan:
    """Some steps of weather as the GPs take it, for the sources that have any."""

    def __init__(self, weather: Weather, first: int, count: int, step_s: int) -> None:
        fields = weather.span(first, count)
        known = np.isfinite(fields[..., FIELD["wind_speed"]])
        present = np.flatnonzero(known.any(axis=1))
        self.first = first
        self.inputs = {weather.sources[i]: weather_inputs(fields[i], first, step_s) for i in present}
        self.known = known[present]
        """Shape (sources, steps)."""


class WeatherStage:
    """The sources' GPs for ordinary wind, and the power curve for storms."""

    def __init__(self, spec: ModelSpec) -> None:
        self._sources = Sources(spec.step_s)
        self.curve = PowerCurve(spec)

    def learn(self, weather: WeatherSpan, steps: NDArray[np.int64], power: Floats, wind_speed: Floats) -> None:
        """Learn readings at steps within the span. `wind_speed` may hold NaN."""
        rows, speed = steps - weather.first, wind_speed
        if np.isnan(wind_speed).any():
            speed = np.where(np.isnan(wind_speed), self.expect(weather, rows)[:, SPEED], wind_speed)
        known = np.isfinite(speed)
        # Storms are the curve's business: the GP would smear them over ordinary strong wind.
        weights = self.curve.running_share(np.where(known, speed, 0))
        self.curve.learn(speed[known], power[known])
        inputs = {
            name: (points[rows], weights * has[rows])
            for (name, points), has in zip(weather.inputs.items(), weather.known, strict=True)
        }
        self._sources.learn(inputs, np.stack((power, np.sqrt(power), wind_speed), axis=1), int(steps[-1]))

    def expect(self, weather: WeatherSpan, rows: NDArray[np.int64] | slice = slice(None)) -> Floats:
        """For each row, the outlook's columns `FROM_WEATHER`. NaN without weather."""
        known = weather.known[:, rows]
        if not weather.inputs:
            return np.full((known.shape[1], FROM_WEATHER.stop - FROM_WEATHER.start), np.nan)
        shares = self._sources.shares(list(weather.inputs))[:, None] * known
        shares /= np.where(known.any(axis=0), shares.sum(axis=0), np.nan)
        inputs = np.stack([points[rows] for points in weather.inputs.values()])
        each = np.stack([self._sources.predict(*pair) for pair in zip(weather.inputs, inputs, strict=True)])
        mixed, direction = ((shares[..., None] * values).sum(axis=0) for values in (each, inputs[..., _DIRECTION]))
        disagreement = (shares * np.abs(each[..., POWER] - mixed[:, POWER])).sum(axis=0)
        speed = np.maximum(mixed[:, SPEED], 0)
        power = mixed[:, :SPEED].clip(0, 1) * self.curve.running_share(speed)[:, None]
        return np.column_stack((power, speed, disagreement, direction))

    def save(self) -> Arrays:
        return nest(sources=self._sources.save(), curve=self.curve.save())

    def restore(self, state: Arrays) -> None:
        self._sources.restore(part(state, "sources"))
        self.curve.restore(part(state, "curve"))
