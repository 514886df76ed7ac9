"""What the weather alone says about each step around the origin."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from galecast_models.interface import HOUR_S, Floats
from galecast_models.tlgp.weather.inputs import smooth, time_of_day

# All tuned.
FADE_S = 12 * HOUR_S  # beyond the weather's last step, it gives way to the climate over this long
EARLIER_HOURS = 1.5
AROUND_HOURS = 3  # the standard deviation of a Gaussian average

# The columns of `Outlook.table`.
(
    KNOWN,  # 1 where a source has a speed, else 0
    POWER,
    ROOT,  # the expected square root of power
    WIND,  # the NWP speed, corrected to what the site's anemometers read
    DISAGREEMENT,  # how far the sources' powers lie from their mixture
    DIRECTION_SIN,
    DIRECTION_COS,
    EARLIER,  # power `EARLIER_HOURS` before
    AROUND,  # power averaged over `AROUND_HOURS`
    DAY_SIN,
    DAY_COS,
    HALF_DAY_SIN,
    HALF_DAY_COS,
) = COLUMNS = range(13)
FROM_WEATHER = slice(POWER, DIRECTION_COS + 1)


class Outlook(NamedTuple):
    """A row for each step from `first`."""

    first: int
    table: Floats
    """Shape (steps, columns), with no NaN."""

    def at(self, step: int) -> Floats:
        row: Floats = self.table[step - self.first]
        return row

    def span(self, first: int, count: int) -> Floats:
        return self.table[first - self.first : first - self.first + count]

    def wind(self, first: int, count: int) -> Floats:
        """NaN where no source has a speed."""
        rows = self.span(first, count)
        return np.where(rows[:, KNOWN], rows[:, WIND], np.nan)


def build_outlook(first: int, expected: Floats, climate: Floats, step_s: int) -> Outlook:
    """`expected` holds the columns `FROM_WEATHER`, NaN without weather. There, `climate` gives the first three."""
    steps, known = np.arange(len(expected)), np.isfinite(expected[:, 0])
    table = np.zeros((len(steps), len(COLUMNS)))
    table[:, KNOWN], table[:, POWER : WIND + 1] = known, climate
    if known.any():
        distance, (nearest,) = distance_transform_edt(~known, return_indices=True)
        fade = np.exp(-distance * step_s / FADE_S)[:, None]
        table[:, FROM_WEATHER] += fade * (expected[nearest] - table[:, FROM_WEATHER])
    power, per_hour = table[:, POWER], HOUR_S / step_s
    table[:, EARLIER] = np.interp(steps - EARLIER_HOURS * per_hour, steps, power)
    table[:, AROUND] = smooth(power, AROUND_HOURS * per_hour)
    table[:, DAY_SIN], table[:, DAY_COS] = time_of_day(first + steps, step_s)
    table[:, HALF_DAY_SIN], table[:, HALF_DAY_COS] = time_of_day(2 * (first + steps), step_s)
    return Outlook(first, table)
