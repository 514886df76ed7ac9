"""The distribution of power given the outlook alone, for a site whose last reading is too old to help."""

import numpy as np
from scipy.special import expit

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, Floats
from galecast_models.state import ArrayState
from galecast_models.tlgp.blend.distribution import PROBABILITIES
from galecast_models.tlgp.weather.outlook import KNOWN, POWER

# All tuned.
LEVELS, BINS = 20, 48  # of the outlook and of the outcome. Both crowd toward 0 and 1, where power does
MEMORY_DAYS = 30.0  # of time spent at each level
PRIOR_DAYS = 0.3  # that a logistic error about the outlook is worth
_SCALE_WITHOUT_WEATHER, _SCALE_WITH_WEATHER = 0.17, 0.11  # of capacity, of that error

_EDGES = np.sin(np.linspace(0, np.pi / 2, BINS + 1)) ** 2


class WeatherOnly(ArrayState):
    """A histogram of power for each level of the outlook, without weather and with it."""

    _saved = ("_days",)

    def __init__(self, step_s: int) -> None:
        levels = np.sin(np.linspace(0, np.pi / 2, LEVELS))[:, None] ** 2
        scales = np.array([_SCALE_WITHOUT_WEATHER, _SCALE_WITH_WEATHER])
        below = expit((_EDGES[1:-1] - levels) / scales[:, None, None])
        self._days = PRIOR_DAYS * np.diff(below, prepend=0, append=1)
        self._step_days = step_s / DAY_S

    def learn(self, expected: Floats, power: float) -> None:
        _learn(self._days, expected, power, self._step_days)

    def predict(self, ahead: Floats) -> Floats:
        """Shape (rows of the outlook, len(PROBABILITIES))."""
        return _predict(self._days, ahead)


@compiled
def _place(power: float, intervals: int) -> tuple[int, float]:
    place = min(np.arcsin(np.sqrt(min(max(power, 0.0), 1.0))) / (np.pi / 2), 0.999999) * intervals
    return int(place), place - int(place)


@compiled
def _learn(days: Floats, expected: Floats, power: float, step_days: float) -> None:
    (below, upward), outcome = _place(expected[POWER], LEVELS - 1), _place(power, BINS)[0]
    for level, share in ((below, 1 - upward), (below + 1, upward)):
        histogram = days[int(expected[KNOWN]), level]
        histogram *= 1 - share * step_days / MEMORY_DAYS
        histogram[outcome] += share * step_days


@compiled
def _predict(days: Floats, ahead: Floats) -> Floats:
    quantiles, below_edge = np.zeros((len(ahead), len(PROBABILITIES))), np.zeros(BINS + 1)
    for lead, expected in enumerate(ahead):
        below, upward = _place(expected[POWER], LEVELS - 1)
        for level, share in ((below, 1 - upward), (below + 1, upward)):
            below_edge[1:] = np.cumsum(days[int(expected[KNOWN]), level])
            quantiles[lead] += share * np.interp(PROBABILITIES * below_edge[-1], below_edge, _EDGES)
    return quantiles
