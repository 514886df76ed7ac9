import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from galecast_models.interface import ModelSpec
from galecast_models.state import nest, pack_scalars
from galecast_models.tlgp.residual import tuning
from galecast_models.tlgp.residual.kernel import Hyperparameters

SPEC = ModelSpec(600, 144, (0.5,))
LOG = SPEC.steps(tuning.LOG_S)
SIMILARITY = np.ones(144)


def wind(seed, *, meter_noise):
    random = np.random.default_rng(seed)
    return 0.02 * (lfilter([1], [1, -0.97], random.normal(size=LOG)) + meter_noise * random.normal(size=LOG))


def refit(residuals, present=Hyperparameters()):  # noqa: B008
    inputs = {"residuals": residuals, "similarity": SIMILARITY, "seed": np.array(1)}
    return tuning.refit(inputs | nest(kernel=pack_scalars(**present._asdict())), SPEC)


def test_refits_learn_that_a_meter_is_noisy_and_gain_on_new_data():
    kernel = Hyperparameters()
    for seed in range(3):
        kernel = refit(wind(seed, meter_noise=3), kernel)
    error = tuning.MultiStepError(wind(9, meter_noise=3), SIMILARITY, SPEC)
    assert kernel.noise > 5 * Hyperparameters().noise
    ratios = error(np.array(kernel)) / error(np.array(Hyperparameters()))
    assert ratios[0] < 0.9
    assert ratios.mean() < 0.95


def test_a_kernel_that_gains_only_on_the_data_that_it_was_fitted_to_is_not_adopted():
    noisy, held_out = wind(0, meter_noise=3), round(LOG * tuning.HELD_OUT)
    repaired = np.concatenate((noisy[:-held_out], wind(0, meter_noise=0)[-held_out:]))
    assert refit(noisy) != Hyperparameters()
    assert refit(repaired) == Hyperparameters()


def test_a_log_with_nothing_to_learn_changes_nothing():
    for residuals in (np.full(LOG, np.nan), np.zeros(LOG), wind(0, meter_noise=3)[:100]):
        assert refit(residuals) == Hyperparameters()


def test_the_recursion_solves_the_same_system_as_a_factorisation():
    leads, lags = np.array([1, 6, 24]), np.arange(144 + 24)
    kernel = sum(Hyperparameters().by_lag(lags / 6))
    expected = np.linalg.solve(toeplitz(kernel[:144]), kernel[lags[:144, None] + leads])
    np.testing.assert_allclose(tuning._gains(kernel, 144, leads), expected.T, atol=1e-9)
