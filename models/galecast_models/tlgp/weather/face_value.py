"""How far someone else's forecast of power is taken as it stands, beside what the GP makes of it.

The GP mends a bias, but it also smooths, fits noise and aims at the mean. A good forecast is better left partly alone.
"""

import numpy as np

from galecast_models.interface import DAY_S, Arrays, Floats
from galecast_models.state import pack_names, unpack_names
from galecast_models.tlgp.weather.sources import RECORD_HALF_LIFE_S, TOO_MANY

_SHARES = np.linspace(0, 1, 6)  # of the forecast as it was given, that are tried
TEMPERATURE = 0.03  # capacity × days: a share is e times less likely for this much more absolute error. Assumed


class FaceValues:
    """Exponential weights over a few shares, for each source."""

    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        self._losses: dict[str, Floats] = {}
        """From the source that has been away longest."""

    def learn(self, source: str, given: Floats, mended: Floats, power: Floats) -> None:
        errors = np.abs(power - mended - _SHARES[:, None] * (given - mended)).sum(axis=1) * self._step_s / DAY_S
        kept = 0.5 ** (len(power) * self._step_s / RECORD_HALF_LIFE_S)
        self._losses[source] = kept * self._losses.pop(source, 0) + errors
        if len(self._losses) > TOO_MANY:
            del self._losses[next(iter(self._losses))]

    def share(self, source: str) -> float:
        losses = self._losses.get(source, np.zeros(len(_SHARES)))
        weights = np.exp((losses.min() - losses) / TEMPERATURE)
        return float(weights @ _SHARES / weights.sum())

    def save(self) -> Arrays:
        """Nothing at a site that has had no forecast of power."""
        losses = np.array(list(self._losses.values()))
        return {"sources": pack_names(list(self._losses)), "losses": losses} if self._losses else {}

    def restore(self, state: Arrays) -> None:
        if state:
            self._losses = dict(zip(unpack_names(state["sources"]), state["losses"].copy(), strict=True))
