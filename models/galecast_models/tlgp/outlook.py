"""What the weather alone says about each step around the origin."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from galecast_models.interface import HOUR_S, Arrays, Field, Floats, Weather
from galecast_models.state import nest, part
from galecast_models.tlgp.power_curve import PowerCurve
from galecast_models.tlgp.sources import Sources
from galecast_models.tlgp.weather_gp import SPEED
from galecast_models.tlgp.weather_inputs import time_of_day, weather_inputs

FADE_S = 12 * HOUR_S  # beyond the weather's last step, its word gives way to the climate over this long

# The columns of `Outlook.table`.
(
    KNOWN,  # 1 where a source has a speed, else 0
    POWER,
    ROOT,  # the expected square root of power
    WIND,  # the NWP speed, corrected to what the site's anemometers read
    EARLIER,  # power an hour and a half before
    LATER,
    AROUND,  # power averaged over some hours
    UNREST,  # how much the power varies over those hours
    DIRECTION_SIN,
    DIRECTION_COS,
    DAY_SIN,
    DAY_COS,
    LEAD_DAYS,
    RAW_SPEED,
) = range(14)


class Outlook(NamedTuple):
    first: int
    table: Floats
    """Shape (steps, columns), with no NaN."""


class WeatherStage:
    """The slow part of the forecaster. It learns some hours of readings at a time."""

    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        self._sources = Sources(step_s)
        self.curve = PowerCurve(step_s)

    def describe(self, weather: Weather, first: int, count: int) -> "Described":
        fields = weather.span(first, count)
        known = np.isfinite(fields[..., Field.SPEED])
        present = np.flatnonzero(known.any(axis=1))
        inputs = {weather.sources[i]: weather_inputs(fields[i], first, self._step_s) for i in present}
        return Described(first, inputs, known[present], fields[present])

    def learn(self, weather: "Described", steps: np.ndarray, power: Floats, wind_speed: Floats) -> None:
        """Learn readings at steps within the described span. `wind_speed` may hold NaN."""
        rows = steps - weather.first
        expected = self._mix(weather, rows)[0][:, SPEED]
        speed = np.where(np.isnan(wind_speed), expected, wind_speed)
        known = np.isfinite(speed)
        # Storms are the curve's business: the GP would smear them over ordinary strong wind.
        trust = self.curve.running_share(np.where(known, speed, 0))
        self.curve.learn(speed[known], power[known])
        inputs = {
            name: (points[rows], trust * has[rows])
            for (name, points), has in zip(weather.inputs.items(), weather.known, strict=True)
        }
        self._sources.learn(inputs, np.stack((power, np.sqrt(power), wind_speed), axis=1), int(steps[-1]))

    def outlook(self, weather: "Described", climate: Floats) -> Outlook:
        """`climate` is the long-run power, root and wind, which stand in where there is no weather."""
        count, per_hour = weather.known.shape[1], HOUR_S / self._step_s
        steps = np.arange(count)
        table = np.zeros((count, RAW_SPEED + 1))
        table[:, DAY_SIN], table[:, DAY_COS] = time_of_day(weather.first + steps, self._step_s)
        if not weather.inputs:
            table[:, POWER : WIND + 1] = climate
            table[:, EARLIER : AROUND + 1] = climate[0]
            return Outlook(weather.first, table)
        expected, shares = self._mix(weather, steps)
        known = weather.known.any(axis=0)
        expected[:, SPEED] = np.maximum(expected[:, SPEED], 0)
        running = self.curve.running_share(expected[:, SPEED])
        expected[:, :SPEED] = expected[:, :SPEED].clip(0, 1) * running[:, None]
        distance, (nearest,) = distance_transform_edt(~known, return_indices=True)
        fade = np.exp(-distance * self._step_s / FADE_S)[:, None]
        table[:, KNOWN], table[:, POWER : WIND + 1] = known, climate + fade * (expected[nearest] - climate)
        power = table[:, POWER]
        table[:, EARLIER], table[:, LATER] = (np.interp(steps + by * per_hour, steps, power) for by in (-1.5, 1.5))
        around, square = gaussian_filter1d([power, power**2], 3 * per_hour, mode="nearest", truncate=2.5)
        table[:, AROUND], table[:, UNREST] = around, np.sqrt(np.maximum(square - around**2, 0))
        fields = np.nansum(weather.fields * shares[..., None], axis=0)
        table[:, DIRECTION_SIN : DIRECTION_COS + 1] = fields[:, Field.DIRECTION_SIN : Field.DIRECTION_COS + 1]
        table[:, LEAD_DAYS], table[:, RAW_SPEED] = fields[:, Field.LEAD_HOURS] / 24, fields[:, Field.SPEED]
        return Outlook(weather.first, table)

    def save(self) -> Arrays:
        return nest(sources=self._sources.save(), curve=self.curve.save())

    def restore(self, state: Arrays) -> None:
        self._sources.restore(part(state, "sources"))
        self.curve.restore(part(state, "curve"))

    def _mix(self, weather: "Described", rows: np.ndarray) -> tuple[Floats, Floats]:
        """The mixed prediction (rows, 3), NaN where there is none, and each source's share in it (sources, rows)."""
        if not weather.inputs:
            return np.full((len(rows), 3), np.nan), np.zeros((0, len(rows)))
        shares = self._sources.shares(list(weather.inputs))[:, None] * weather.known[:, rows]
        shares /= np.where(shares.any(axis=0), shares.sum(axis=0), np.nan)
        each = [self._sources.predict(name, points[rows]) for name, points in weather.inputs.items()]
        return (shares[..., None] * each).sum(axis=0), shares


class Described(NamedTuple):
    """A span of weather as the GPs take it, for the sources that have any."""

    first: int
    inputs: dict[str, Floats]
    known: np.ndarray
    """Shape (sources, steps)."""
    fields: Floats
