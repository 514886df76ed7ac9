"""From the power that a site could make to the power that it will deliver. All powers are shares of capacity."""

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import HOUR_S, Floats

# A stop that has lasted `age` outlasts a further `lead` with the chance (1 + lead / (age + STOP_SCALE_S))^-STOP_SHAPE:
# the longer it has gone on, the longer it is likely to. Both are assumed.
STOP_SCALE_S = 2 * HOUR_S
STOP_SHAPE = 1.0


@compiled
def restrict(
    mean: Floats, quantiles: Floats, weights: Floats, availability: Floats, limits: Floats
) -> tuple[Floats, Floats]:
    """Scale each lead by its availability, and cap it at its limit. `weights` is each quantile's probability mass."""
    new_mean, new_quantiles = np.empty_like(mean), np.empty_like(quantiles)
    for lead in range(len(mean)):
        available, limit = availability[lead], limits[lead]
        whole = excess = chance_capped = 0.0
        for row in range(len(quantiles)):
            power = available * quantiles[row, lead]
            new_quantiles[row, lead] = min(power, limit)
            whole += weights[row] * power
            if power > limit:
                excess += weights[row] * (power - limit)
                chance_capped += weights[row]
        # The quantiles' own mean is a little off the model's. That difference survives where the cap does not bite.
        capped = available * mean[lead] - excess - chance_capped * (available * mean[lead] - whole)
        new_mean[lead] = min(capped, available * mean[lead], limit)
    return new_mean, new_quantiles


def allow_for_stop(
    mean: Floats, quantiles: Floats, probabilities: Floats, age_s: float, step_s: int
) -> tuple[Floats, Floats]:
    """Mix a forecast with no power at all, by the chance that a stop is still going on at each lead."""
    lasts = (1 + step_s * np.arange(1, len(mean) + 1) / (age_s + STOP_SCALE_S)) ** -STOP_SHAPE
    # Where each probability falls in the forecast of a running site, as a fractional row, with a row of zeros first.
    running = (probabilities[:, None] - lasts) / (1 - lasts)
    place = np.interp(running, [0, *probabilities], range(len(probabilities) + 1))
    rows = np.vstack([np.zeros(len(mean)), quantiles, quantiles[-1]])
    low, high = (np.take_along_axis(rows, place.astype(int) + up, axis=0) for up in (0, 1))
    return mean * (1 - lasts), low + place % 1 * (high - low)
