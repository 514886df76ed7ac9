import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from galecast_models.window import UNSEEN_VARIANCE, SlidingWindow

NOISE = 0.02
KERNEL = Matern(4.0, "fixed", nu=1.5)


def slid(size, slides, noise=NOISE, precision=np.float64):
    """A window after so many points at uneven times, with the times and targets that it then holds."""
    random = np.random.default_rng(size)
    times = np.cumsum(random.uniform(0.2, 2, size + slides))
    targets = np.sin(times / 7) + 0.2 * random.normal(size=len(times))
    distances = np.sqrt(3) / 4 * (times[size:, None] - np.lib.stride_tricks.sliding_window_view(times[1:], size))
    window = SlidingWindow(size, precision)
    for count, (distance, target) in enumerate(zip(distances, targets[size:], strict=True), start=1):
        row = (1 + distance) * np.exp(-distance)
        row[:-count] = 0
        row[-1] += noise
        window.slide(row, target)
    held = min(size, slides)
    return window, times[-held:, None], targets[-held:]


@pytest.mark.parametrize(("size", "slides"), [(1, 3), (2, 5), (8, 30), (9, 30), (47, 200), (144, 144), (144, 100_000)])
def test_a_slid_window_equals_a_fresh_factorisation_and_scikit_learn(size, slides):
    window, times, targets = slid(size, slides)
    fresh = np.linalg.cholesky(KERNEL(times) + NOISE * np.eye(size))
    np.testing.assert_allclose(window.lower_cholesky(), fresh, atol=1e-11)

    peer = GaussianProcessRegressor(KERNEL, alpha=NOISE, optimizer=None).fit(times, targets)
    ahead = times[-1] + np.arange(1.0, 13)[:, None]
    np.testing.assert_allclose(KERNEL(ahead, times) @ window.weights, peer.predict(ahead), atol=1e-10)


def test_unseen_points_have_no_say():
    window, times, targets = slid(20, 6)
    expected = np.linalg.solve(KERNEL(times) + NOISE * np.eye(6), targets)
    np.testing.assert_allclose(window.weights, np.pad(expected, (14, 0)), atol=1e-10)


def test_an_unseen_point_in_the_middle_passes_through_without_a_trace():
    window, row = SlidingWindow(3), np.array([0.25, 0.5, 1.1])
    window.slide(np.array([0, 0, 1.1]), 1.0)
    window.slide(np.array([0, 0, UNSEEN_VARIANCE]), 0.0)
    for mask in ([1, 0, 1], [0, 1, 1], [1, 1, 1]):
        window.slide(row * mask, 1.0)
    covariance = np.array([[1.1, 0.5, 0.25], [0.5, 1.1, 0.5], row])
    np.testing.assert_allclose(window.weights, np.linalg.solve(covariance, np.ones(3)), atol=1e-12)


def test_identical_points_without_noise_leave_it_finite():
    window = SlidingWindow(16)
    for count in range(1, 200):
        window.slide(1.0 * (np.arange(16) >= 16 - count), 0.5)
    assert np.isfinite(window.weights).all()
    assert window.weights.sum() == pytest.approx(0.5, abs=1e-3)


def test_a_restored_window_goes_on_bit_for_bit():
    window, restored = slid(30, 70)[0], SlidingWindow(30)
    restored.restore(window.save())
    for each in (window, restored):
        each.slide(np.append(np.zeros(28), [0.1, 1.0]), 0.3)
    np.testing.assert_array_equal(restored.weights, window.weights)


def test_single_precision_does_not_drift():
    (single, *_), (double, *_) = slid(144, 50_000, precision=np.float32), slid(144, 50_000)
    assert single.factor.nbytes < 144**2 * 8 / 3
    np.testing.assert_allclose(single.weights, double.weights, atol=1e-4 * np.abs(double.weights).max())
