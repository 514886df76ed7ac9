"""The local GP's kernel. With Δ the time between two steps, and φ a unit vector that describes the weather at each,

    k = fast · (1 + √3Δ/ℓ₁) e^(−√3Δ/ℓ₁)  +  e^(−Δ/ℓ₂)  +  slow · e^(−Δ/ℓ₃) φ·φ′  +  noise · [Δ = 0].

Only the GP's mean is used, so the middle term's variance is fixed at 1.
"""

from typing import NamedTuple

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import Floats
from galecast_models.tlgp.weather.outlook import DIRECTION_COS, DIRECTION_SIN, ROOT, Rows

# Both tuned.
_LEVEL_TURN = 3.0  # radians that φ turns from calm to rated power
_DIRECTION_SHARE = 0.4  # of φ·φ′

SEEN, _LEVEL_COS, _LEVEL_SIN, _DIRECTION_SIN, _DIRECTION_COS = POINT = range(5)
"""A step as the kernel takes it: 1 if it had a reading, and then φ. A step with no reading is all 0."""


class Hyperparameters(NamedTuple):
    """Variances as multiples of the middle term's, and time scales. The defaults are tuned."""

    fast: float = 0.3
    fast_hours: float = 0.7
    middle_hours: float = 3.5
    slow: float = 0.4
    slow_hours: float = 24.0
    noise: float = 0.03

    def by_lag(self, hours: Floats) -> tuple[Floats, Floats]:
        """The terms of the kernel that depend on time alone, and the slow one, which φ·φ′ multiplies."""
        scaled = np.sqrt(3) * hours / self.fast_hours
        timed = self.fast * (1 + scaled) * np.exp(-scaled) + np.exp(-hours / self.middle_hours)
        return timed + self.noise * (hours == 0), self.slow * np.exp(-hours / self.slow_hours)


@compiled
def describe(point: Floats, outlook: Rows) -> None:
    """Fill in the point of a step that was seen, from its row of the outlook."""
    angle, level, direction = _LEVEL_TURN * outlook[ROOT], np.sqrt(1 - _DIRECTION_SHARE), np.sqrt(_DIRECTION_SHARE)
    point[SEEN] = 1
    point[_LEVEL_COS], point[_LEVEL_SIN] = level * np.cos(angle), level * np.sin(angle)
    point[_DIRECTION_SIN] = direction * outlook[DIRECTION_SIN]
    point[_DIRECTION_COS] = direction * outlook[DIRECTION_COS]
