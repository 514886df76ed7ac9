import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtri

from galecast_models.blocks import BlockDistribution, Blocks

SCORES = ndtri([0.025, 0.1, 0.5, 0.9, 0.975])


def test_a_block_is_unknown_only_if_one_of_its_own_steps_is():
    blocks = Blocks(np.array([600, 1500, 2400]), np.array([1500, 2400, 3300]), 600)
    assert (blocks.first_step, blocks.last_step) == (2, 6)
    assert blocks.means(np.array([3, 6, 9, np.nan, 1])) == pytest.approx([4, 8, np.nan], nan_ok=True)


@pytest.mark.parametrize("memory_hours", [1, 6, 100])
def test_a_days_interval_learns_to_hold_however_long_errors_last(memory_hours):
    rng, keep = np.random.default_rng(0), np.exp(-1 / memory_hours)
    shocks = rng.normal(size=(1200, 24)) * np.r_[1, [np.sqrt(1 - keep**2)] * 23]
    day, distribution, held = Blocks(np.array([0]), np.array([86400]), 3600), BlockDistribution(86400, 3600), []
    for power in 0.5 + 0.1 * lfilter([1], [1, -keep], shocks):
        bounds = distribution.quantiles(day, 0, 0.5 + 0.1 * SCORES[:, None], SCORES)[[1, 3]]
        held.append(bounds[0, 0] <= power.mean() <= bounds[1, 0])
        distribution.learn(day, 0, power, np.full(24, 0.5), bounds, 0.1)
    assert np.mean(held[100:]) == pytest.approx(0.8, abs=0.025)
