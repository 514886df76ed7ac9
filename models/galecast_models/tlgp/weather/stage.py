"""From NWP to expected power and wind. This slow part of the forecaster learns some hours of readings at a time."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import FIELD, Arrays, Floats, ModelSpec, Quantity, SourceRecord, Weather
from galecast_models.state import nest, part
from galecast_models.tlgp.weather.face_value import FaceValues
from galecast_models.tlgp.weather.gp import POWER, ROOT, SPEED
from galecast_models.tlgp.weather.inputs import INPUTS, weather_inputs
from galecast_models.tlgp.weather.outlook import FROM_WEATHER
from galecast_models.tlgp.weather.power_curve import PowerCurve
from galecast_models.tlgp.weather.sources import Predictor, Sources

_DIRECTION = [INPUTS.index("direction_sin"), INPUTS.index("direction_cos")]
_USUAL_SPREAD, _SPREAD_FLOOR = 1.2, 0.1  # m/s, of an ensemble a day ahead, and a share of that. Assumed


class WeatherSpan:
    """Some steps of weather as the GPs take it, for the predictors that have any."""

    def __init__(self, weather: Weather, first: int, count: int, step_s: int) -> None:
        fields = dict(zip(weather.sources, weather.span(first, count), strict=True))
        self.first = first
        self.inputs = {
            name: weather_inputs(fields[name.source], name.quantity, first, step_s)
            for name in predictors(weather, first, count)
        }
        given = [fields[source][:, FIELD[quantity]] for source, quantity in self.inputs]
        self.powers = {
            name: values.clip(0, 1) for name, values in zip(self.inputs, given, strict=True) if name.quantity == "power"
        }
        """The forecasts of power, as they were given."""
        self.known = np.isfinite(given).reshape(-1, count)
        """Shape (predictors, steps), as is the next."""
        self.spreads = np.reshape(
            [fields[name.source][:, FIELD["wind_speed_spread"]] for name in self.inputs], (-1, count)
        )
        self.is_wind = np.array([name.quantity == "wind_speed" for name in self.inputs], bool)[:, None]


def predictors(weather: Weather, first: int, count: int) -> list[Predictor]:
    """Those that have a value in these steps."""
    steps = slice(max(first - weather.start, 0), max(first + count - weather.start, 0))
    return [
        Predictor(source, quantity)
        for source, fields in zip(weather.sources, weather.values[:, steps], strict=True)
        for quantity in get_args(Quantity)
        if not np.isnan(fields[:, FIELD[quantity]]).all()
    ]


class WeatherStage:
    """The sources' GPs for ordinary wind, and the power curve for storms."""

    def __init__(self, spec: ModelSpec) -> None:
        self._sources = Sources(spec.step_s)
        self._face_values = FaceValues(spec.step_s)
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
        for name, given in weather.powers.items():
            if (has := np.isfinite(given[rows])).any():
                mended = self._sources.predict(name, weather.inputs[name][rows[has]])[:, ROOT].clip(0, 1) ** 2
                self._face_values.learn(name.source, given[rows[has]], mended, power[has])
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
        weights = self._sources.shares(list(weather.inputs))[:, None] * known
        inputs = np.stack([points[rows] for points in weather.inputs.values()])
        each = np.stack([self._predict(weather, name, rows) for name in weather.inputs])
        # The wind behind a forecast of power is a guess, which is no use in a storm. Its maker has allowed for those.
        has_wind = (known & weather.is_wind).any(axis=0)
        wind_weights = weights * (weather.is_wind | ~has_wind)
        speed = np.maximum(_mix(wind_weights, each[..., SPEED]), 0)
        running = np.where(weather.is_wind, self.curve.running_share(speed), 1)
        power, root = _mix(weights, np.moveaxis(each[..., :SPEED], -1, 0) * running).clip(0, 1)
        disagreement = spread = np.zeros(len(speed))
        if len(each) > 1:
            disagreement = _mix(weights, np.abs(each[..., POWER] - _mix(weights, each[..., POWER])))
        if not np.isnan(spreads := weather.spreads[:, rows]).all():
            logs = np.log(spreads / _USUAL_SPREAD + _SPREAD_FLOOR)
            spread = np.nan_to_num(_mix(weights * np.isfinite(logs), np.nan_to_num(logs)))
        direction = _mix(wind_weights, np.moveaxis(inputs[..., _DIRECTION], -1, 0))
        return np.column_stack((power, root, speed, disagreement, spread, *direction, has_wind))

    def records(self, weather: Weather, first: int, count: int) -> list[SourceRecord]:
        """With the weights of the predictors that have a value in these steps."""
        return self._sources.records(predictors(weather, first, count))

    def save(self) -> Arrays:
        return nest(sources=self._sources.save(), face_values=self._face_values.save(), curve=self.curve.save())

    def restore(self, state: Arrays) -> None:
        self._sources.restore(part(state, "sources"))
        self._face_values.restore(part(state, "face_values"))
        self.curve.restore(part(state, "curve"))

    def _predict(self, weather: WeatherSpan, name: Predictor, rows: NDArray[np.int64] | slice) -> Floats:
        predicted = self._sources.predict(name, weather.inputs[name][rows])
        if name in weather.powers:
            given, share = np.nan_to_num(weather.powers[name][rows]), self._face_values.share(name.source)
            predicted[:, POWER] += share * (given - predicted[:, POWER])
            predicted[:, ROOT] += share * (np.sqrt(given) - predicted[:, ROOT])
        return predicted


def _mix(weights: Floats, values: Floats) -> Floats:
    """The weighted mean of `values` (..., predictors, steps) at each step. NaN where no predictor has any weight."""
    total = weights.sum(axis=0)
    mixed: Floats = (weights * values).sum(axis=-2) / np.where(total > 0, total, np.nan)
    return mixed
