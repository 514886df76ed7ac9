"""From a forecast of each step to one of the mean over each block. Times are in seconds."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from galecast_models.interface import HOUR_S, Floats
from galecast_models.quantiles import at_scores
from galecast_models.state import ArrayState

_NODES = ndtri((np.arange(15) + 0.5) / 15)  # equally likely values of a standard normal
_NODES /= _NODES.std()
# All assumed.
_LEAD_BANDS_S = HOUR_S * np.array([0.5, 2, 6, 18, 42, 90])  # coherence is learnt apart between these
PRIOR_MEMORY_S = 6 * HOUR_S  # over which the correlation of errors falls to 1/e, until it has been learnt
PRIOR_ERRORS = 0.3  # what that is worth, as a sum of errors in shares of capacity: about three issues
KEPT_PER_ISSUE = 0.995
TRACKING = 0.02  # of the log of a side's width, for an issue whose misses are a standard deviation from their due
MOST_STRETCH = 0.4


class Blocks:
    """Blocks laid over steps, within each of which power is taken to be constant. No energy is lost between them."""

    def __init__(self, starts_s: NDArray[np.int64], ends_s: NDArray[np.int64], step_s: int) -> None:
        self.starts_s, self.ends_s = starts_s, ends_s
        self.first_step = int(starts_s[0]) // step_s + 1
        self.last_step = -(-int(ends_s[-1]) // step_s)
        self.within_one_step = starts_s // step_s == (ends_s - 1) // step_s
        self._edges = np.array([starts_s, ends_s]) / step_s - (self.first_step - 1)

    def means(self, values: Floats) -> Floats:
        """From the steps on the last axis, `first_step` to `last_step`, to the blocks. NaN if any step is."""
        missing = np.isnan(values)
        means = self._integrals(np.where(missing, 0, values)) / (self._edges[1] - self._edges[0])
        return np.where(self._integrals(missing * 1.0) > 0, np.nan, means) if missing.any() else means

    def _integrals(self, values: Floats) -> Floats:
        steps = np.minimum(self._edges.astype(int), values.shape[-1] - 1)
        up_to = values.cumsum(axis=-1)[..., steps] - values[..., steps] * (steps + 1 - self._edges)
        return np.asarray(up_to[..., 1, :] - up_to[..., 0, :])


class BlockDistribution(ArrayState):
    """From the average of a block's steps' quantiles to the quantiles of its mean. Power is a share of capacity.

    That average is right only if the steps err in unison. Let each step's normal score be c·z + √(1 − c²)·ε, where z
    is common to the block. The steps' own ε cancel, which leaves the mean over ε at each z. The coherence c is learnt,
    as the size of a block's mean error over the mean size of its errors. Each side then widens after a miss.
    """

    _saved = ("_sizes", "_stretches")

    def __init__(self, resolution_s: int, step_s: int) -> None:
        steps = np.arange(max(2, round(resolution_s / step_s)))
        prior = np.sqrt(np.exp(-np.abs(steps - steps[:, None]) * step_s / PRIOR_MEMORY_S).mean())
        self._sizes = np.tile([[PRIOR_ERRORS * prior], [PRIOR_ERRORS]], len(_LEAD_BANDS_S) + 1)
        self._stretches = np.zeros_like(self._sizes)  # of the lower side and of the upper

    def quantiles(self, blocks: Blocks, issued_s: int, averaged: Floats, scores: Floats) -> Floats:
        """`averaged` has the shape (quantiles, blocks), and `scores` their normal scores."""
        bands = _bands(blocks, issued_s)
        coherence = np.minimum(self._sizes[0] / self._sizes[1], 1)[bands]
        common = np.minimum(coherence * np.exp(self._stretches[:, bands]), 1)[(scores > 0) * 1] * scores[:, None]
        wanted = common[:, None] + np.sqrt(1 - coherence**2) * _NODES[:, None]
        at_nodes = at_scores(averaged, scores, wanted.reshape(-1, len(bands))).reshape(wanted.shape)
        of_means = at_nodes.clip(0, 1).mean(axis=1).clip(averaged[0], averaged[-1])
        return np.where(blocks.within_one_step, averaged, of_means)

    def learn(
        self, blocks: Blocks, issued_s: int, power: Floats, expected: Floats, bounds: Floats, tail: float
    ) -> None:
        """From one issue: `power` and `expected` at each step, and each block's interval, with `tail` either side."""
        outcome, bands = blocks.means(power), _bands(blocks, issued_s)
        sizes = np.array([np.abs(blocks.means(power - expected)), blocks.means(np.abs(power - expected))])
        excess = (np.array([outcome < bounds[0], outcome > bounds[1]]) - tail) / np.sqrt(tail * (1 - tail))
        excess *= (bounds > 0) & (bounds < 1)  # a bound that cannot be missed says nothing
        telling = ~blocks.within_one_step & (sizes[1] > 0)
        for band in np.unique(bands[telling]):
            own = telling & (bands == band)
            self._sizes[:, band] = KEPT_PER_ISSUE * self._sizes[:, band] + sizes[:, own].mean(axis=1)
            self._stretches[:, band] += TRACKING * excess[:, own].mean(axis=1)
        self._stretches.clip(-MOST_STRETCH, MOST_STRETCH, out=self._stretches)


def _bands(blocks: Blocks, issued_s: int) -> NDArray[np.intp]:
    return np.searchsorted(_LEAD_BANDS_S, blocks.starts_s - issued_s, side="right")
