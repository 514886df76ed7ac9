import numpy as np
import pytest

from galecast_models.optimisers import pso, tlbo

pytestmark = pytest.mark.parametrize("optimiser", [tlbo, pso])


def sphere(x):
    return float(x @ x)


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def rastrigin(x):
    return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))


def ackley(x):
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))))


@pytest.mark.parametrize(
    ("function", "minimum"), [(sphere, [0] * 5), (rosenbrock, [1, 1]), (rastrigin, [0, 0]), (ackley, [0] * 3)]
)
def test_it_finds_the_minimum_of_a_standard_function(optimiser, function, minimum):
    # TLBO is drawn to the origin, where most of these have their minimum, so it is moved.
    shift, box = np.linspace(1.3, 2.1, len(minimum)), np.full(len(minimum), 5.0)
    best = optimiser(lambda x: function(x - shift), -box, box, population=30, rounds=150, seed=0)
    np.testing.assert_allclose(best.position, minimum + shift, atol=0.02)
    assert best.loss == function(best.position - shift)


def test_it_stays_in_the_box_and_spends_what_it_says(optimiser):
    tried = []
    best = optimiser(lambda x: tried.append(x.copy()) or sphere(x), [1, -3], [2, -2], population=8, rounds=20, seed=0)
    assert len(tried) == 8 * (1 + 20 * (2 if optimiser is tlbo else 1))
    assert np.array_equal(tried, np.clip(tried, [1, -3], [2, -2]))
    np.testing.assert_allclose(best.position, [1, -2], atol=1e-3)


def test_the_seed_decides(optimiser):
    one, again, other = (optimiser(ackley, [-5, -5], [5, 5], population=5, rounds=3, seed=seed) for seed in (1, 1, 2))
    assert one.loss == again.loss != other.loss


def test_it_never_loses_the_start_and_never_picks_nan(optimiser):
    start = np.array([0.123])
    best = optimiser(lambda x: 1.0 if x == start else np.nan, [0], [1], population=4, rounds=5, seed=0, start=start)
    assert best == (start, 1.0)


def test_bounds_the_wrong_way_round_are_refused(optimiser):
    with pytest.raises(ValueError, match="lower bound below"):
        optimiser(sphere, [1], [0], population=4, rounds=1, seed=0)
