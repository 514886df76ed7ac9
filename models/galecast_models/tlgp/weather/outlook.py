"""What the weather alone says about each step around the origin."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import HOUR_S, Floats
from galecast_models.tlgp.weather.inputs import smooth, time_of_day

# All tuned.
FADE_S = 12 * HOUR_S  # beyond the weather's last step, it gives way to the climate over this long
EARLIER_HOURS = 1.5
AROUND_HOURS = 3  # the standard deviation of a Gaussian average
_ROOT_SHARE, _AROUND_SHARE = 0.45, 0.1  # of the level. The rest is the power itself
# For the columns that are logs: the usual value, as a share of capacity, and a floor, as a share of that.
_USUAL_CHANGE, _USUAL_SCATTER, _FLOOR, _FADED_FLOOR = 0.05, 0.03, 0.5, 0.05

# The columns of `Outlook.table`.
(
    KNOWN,  # 1 where a source has a speed or a power, else 0
    POWER,
    ROOT,  # the expected square root of power
    WIND,  # the NWP speed, corrected to what the site's anemometers read
    DISAGREEMENT,  # how far the sources' powers lie from their mixture
    ENSEMBLE_SPREAD,  # the log of its ratio to the usual. 0 without an ensemble
    DIRECTION_SIN,
    DIRECTION_COS,
    HAS_WIND,  # 1 where a source has a speed, and under 1 elsewhere
    FADED,  # from 0 at the weather's last step to 1 where only the climate is left
    EARLIER,  # power `EARLIER_HOURS` before
    AROUND,  # power averaged over `AROUND_HOURS`
    LEVEL,  # from 0 to 1: the `level_of` a mean of power, of the root's square and of the power around
    LOG_CHANGE,  # of how much power varies in the hours around
    LOG_SCATTER,  # of power less the square of its expected root, which is the root's variance
    LOG_FADED,
    DAY_SIN,
    DAY_COS,
    HALF_DAY_SIN,
    HALF_DAY_COS,
) = COLUMNS = range(20)
FROM_WEATHER = slice(POWER, HAS_WIND + 1)
Rows: TypeAlias = NDArray[np.float32]
"""Of an outlook: one, or several."""


class Outlook(NamedTuple):
    """A row for each step from `first`."""

    first: int
    table: Rows
    """Shape (steps, columns), with no NaN."""
    wind_speed: Floats
    """NaN where no source has a speed."""

    def at(self, step: int) -> Rows:
        row: Rows = self.table[step - self.first]
        return row

    def span(self, first: int, count: int) -> Rows:
        return self.table[first - self.first : first - self.first + count]

    def wind(self, first: int, count: int) -> Floats:
        return self.wind_speed[first - self.first : first - self.first + count]


def level_of(power: Floats) -> Floats:
    """A scale from 0 to 1 that is stretched at both ends, where power crowds."""
    level: Floats = np.arcsin(np.sqrt(power.clip(0, 1))) / (np.pi / 2)
    return level


def build_outlook(first: int, expected: Floats, climate: Floats, step_s: int) -> Outlook:
    """`expected` holds the columns `FROM_WEATHER`, NaN without weather. There, `climate` gives the first three."""
    steps, known = np.arange(len(expected)), np.isfinite(expected[:, 0])
    table = np.zeros((len(steps), len(COLUMNS)))
    table[:, KNOWN], table[:, POWER : WIND + 1], table[:, FADED] = known, climate, 1
    if known.any():
        with_weather = np.flatnonzero(known)
        nearest = with_weather[np.searchsorted((with_weather[:-1] + with_weather[1:]) / 2, steps)]
        fade = np.exp(-np.abs(steps - nearest) * step_s / FADE_S)[:, None]
        table[:, FROM_WEATHER] += fade * (expected[nearest] - table[:, FROM_WEATHER])
        table[:, FADED] -= fade[:, 0]
    power, per_hour = table[:, POWER], HOUR_S / step_s
    table[:, EARLIER] = np.interp(steps - EARLIER_HOURS * per_hour, steps, power)
    table[:, AROUND] = smooth(power, AROUND_HOURS * per_hour)
    mean = power + _ROOT_SHARE * (table[:, ROOT] ** 2 - power) + _AROUND_SHARE * (table[:, AROUND] - power)
    table[:, LEVEL] = level_of(mean)
    change = np.abs(table[:, AROUND] - power) + np.abs(table[:, EARLIER] - power)
    table[:, LOG_CHANGE] = np.log(change / _USUAL_CHANGE + _FLOOR)
    table[:, LOG_SCATTER] = np.log(np.maximum(power - table[:, ROOT] ** 2, 0) / _USUAL_SCATTER + _FLOOR)
    table[:, LOG_FADED] = np.log(table[:, FADED] + _FADED_FLOOR)
    table[:, DAY_SIN], table[:, DAY_COS] = time_of_day(first + steps, step_s)
    table[:, HALF_DAY_SIN], table[:, HALF_DAY_COS] = time_of_day(2 * (first + steps), step_s)
    return Outlook(first, table.astype(np.float32), np.where(table[:, HAS_WIND] == 1, table[:, WIND], np.nan))
