"""How far to believe a second forecast beside a first, by which mixture of their quantiles would have lost least."""

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import Floats
from galecast_models.quantiles import probability_masses
from galecast_models.state import AnchoredState
from galecast_models.tlgp.blend.anchors import Anchors
from galecast_models.tlgp.blend.distribution import PROBABILITIES

# All assumed.
_SHARES = np.array([0, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75])  # of the second, that are tried
HALF_LIFE_DAYS = 150
TEMPERATURE = 0.005  # of capacity: a share is e times less likely for losing this much more over independent cases
_PRIOR_LOSSES = TEMPERATURE * np.array([0 * _SHARES, 20 * _SHARES])  # with weather, the second starts with little say
_MASSES = probability_masses(PROBABILITIES)


class Pool(AnchoredState):
    """Exponential weights over a few shares, for each anchor lead, without weather and with it."""

    _saved = ("_losses",)

    def __init__(self, anchors: Anchors) -> None:
        self._losses = np.tile(_PRIOR_LOSSES, (len(anchors), 1, 1))
        self._kept, self._overlaps = 0.5 ** (anchors.case_days / HALF_LIFE_DAYS), anchors.overlaps

    def shares(self, positions: Floats, has_weather: Floats) -> Floats:
        """The second forecast's share at each lead."""
        weights = np.exp((self._losses.min(axis=-1, keepdims=True) - self._losses) / TEMPERATURE)
        by_anchor = weights @ _SHARES / weights.sum(axis=-1)
        without, given = (np.interp(positions, np.arange(len(by_anchor)), each) for each in by_anchor.T)
        return np.asarray(np.where(has_weather, given, without))

    def learn(
        self, anchors: NDArray[np.int64], has_weather: Floats, first: Floats, second: Floats, power: float
    ) -> None:
        """`first` and `second` have a row of quantiles for each case."""
        errors = power - (first[:, None] + _SHARES[:, None] * (second - first)[:, None]).clip(0, 1)
        losses = (errors * (PROBABILITIES - (errors < 0))) @ _MASSES
        own = anchors, has_weather.astype(int)
        self._losses[own] = self._kept[anchors, None] * self._losses[own] + losses / self._overlaps[anchors, None]
