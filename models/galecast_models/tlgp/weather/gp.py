"""A sparse GP from one source's weather to the site's power and wind, kept as sufficient statistics."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.linalg.lapack import dtpqrt
from scipy.special import expit

from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, Quantity
from galecast_models.kernels import squared_exponential
from galecast_models.state import by_name, pack_scalars
from galecast_models.tlgp.weather.inputs import INPUTS, KERNEL_WIDTHS, LINEAR_INPUTS, typical_inputs
from galecast_models.tlgp.weather.power_curve import GENERIC_CURVE

# All tuned.
INDUCING_POINTS = 120
HALF_LIFE_S = 250 * DAY_S
INDEPENDENT_S = 6 * HOUR_S  # NWP errors last about this long, so this much data counts as one sample
SIGNAL_VARIANCE = {"wind_speed": 0.15, "power": 0.003}
"""In capacity²: of power about the generic curve, or about someone else's forecast. The noise's variance is learnt."""
FIRST_ERROR = 0.15  # of capacity: the noise that is assumed at first, with the weight of one sample
LEAST_NOISE_RATIO = 0.01  # of the signal's variance
HUBER = 0.25  # of capacity: a larger error pulls no harder
_CURVE_SCALE, _LINEAR_SCALE = 2.0, 0.03  # the size of those terms' weights, against the kernel's
_SIGMOID_SPEEDS, _SIGMOID_WIDTH = np.array([3.0, 5, 7, 9, 11, 14]), 1.2  # m/s
_SPEED_UNIT = 20  # m/s, over which the straight term rises as much as a sigmoid
_STEEPEST_SPEED, _STEEP_WIDTH = 7, 3.5  # m/s: where power depends most on the wind
_JITTER = 1e-6

BASIS = (
    *(f"kernel_{point}" for point in range(INDUCING_POINTS)),
    *(f"sigmoid_{speed:g}" for speed in _SIGMOID_SPEEDS),
    "constant",
    "speed",
    *LINEAR_INPUTS,
)
"""The columns of Φ."""
_IS_UPPER = np.triu(np.ones((len(BASIS), len(BASIS)), bool))
_QR_BLOCK = 16  # columns
_WIDTHS = np.array(list(KERNEL_WIDTHS.values()))
_NEAR_SPEED, _AROUND_SPEED = INPUTS.index("near_speed"), INPUTS.index("around_speed")

POWER, ROOT, SPEED = _TARGETS = range(3)
"""What is predicted: power, its square root, and measured wind speed."""


class WeatherGp:
    """The subset-of-regressors approximation: a linear model in the kernel's values at fixed inducing points.

    Its mean is a generic power curve, and the NWP speed itself for the wind, so it is usable before any data.
    """

    def __init__(self, quantity: Quantity, step_s: int) -> None:
        self._step_s, self._signal_variance = step_s, SIGNAL_VARIANCE[quantity]
        # The triangle R, where RᵀR = ΦᵀΦ. Rounding it cannot make that indefinite, so single precision will do.
        self._root = np.zeros(np.count_nonzero(_IS_UPPER), np.float32)
        self._moments = np.zeros((len(BASIS), len(_TARGETS)))  # Φᵀ(y − mean)
        self._weights = np.zeros((len(BASIS), len(_TARGETS)))
        self._squared_error, self._samples = FIRST_ERROR**2, 1.0

    def predict(self, inputs: Floats) -> Floats:
        """Shape (points, 3)."""
        return _prior_mean(inputs) + _basis(inputs) @ self._weights

    def learn(self, inputs: Floats, targets: Floats, weights: Floats) -> Floats:
        """Take in (points, 3) targets with a weight from 0 to 1 for each point, and return their errors beforehand.

        A missing wind speed is taken to be what was predicted, which lets all three targets share one solve.
        """
        basis, prior = _basis(inputs), _prior_mean(inputs)
        predicted = prior + basis @ self._weights
        targets = np.where(np.isnan(targets), predicted, targets)
        errors, samples = targets - predicted, weights * self._step_s / INDEPENDENT_S
        pulls = samples * HUBER / np.maximum(np.abs(errors[:, POWER]), HUBER)
        kept = 0.5 ** (weights.sum() * self._step_s / HALF_LIFE_S)
        root = _with_rows(np.sqrt(kept) * _square(self._root), np.sqrt(pulls)[:, None] * basis)
        self._root[:] = root[_IS_UPPER]
        self._moments = kept * self._moments + (basis.T * pulls) @ (targets - prior)
        self._squared_error = kept * self._squared_error + samples @ errors[:, POWER] ** 2
        self._samples = kept * self._samples + samples.sum()
        noise_ratio = max(self._squared_error / self._samples / self._signal_variance, LEAST_NOISE_RATIO)
        precision = noise_ratio * _prior_precision() + root.T @ root
        factor = cho_factor(precision.T, lower=True, overwrite_a=True, check_finite=False)
        self._weights = np.ascontiguousarray(cho_solve(factor, self._moments, check_finite=False))
        return errors

    def save(self) -> Arrays:
        tables: Arrays = {"root": self._root.copy(), "moments": self._moments.copy(), "weights": self._weights.copy()}
        return tables | pack_scalars(squared_error=self._squared_error, samples=self._samples)

    def restore(self, state: Arrays, basis: tuple[str, ...]) -> None:
        """`basis` is the `BASIS` of the release that saved it."""
        root = state["root"]
        if basis != BASIS:
            columns = by_name(_square(root), basis, BASIS, new=0)
            root = _with_rows(np.zeros(_IS_UPPER.shape), columns)[_IS_UPPER]
        self._root[:] = root
        self._moments[:] = by_name(state["moments"], basis, BASIS, new=0, axis=0)
        self._weights[:] = by_name(state["weights"], basis, BASIS, new=0, axis=0)
        self._squared_error, self._samples = float(state["squared_error"]), float(state["samples"])


def _square(triangle: NDArray[np.float32]) -> Floats:
    """From the rows of an upper triangle, end to end."""
    size = math.isqrt(2 * len(triangle))
    square = np.zeros((size, size))
    square[np.tri(size, dtype=bool).T] = triangle
    return square


def _with_rows(root: Floats, rows: Floats) -> Floats:
    """The triangle of the QR factorisation of these two, one above the other."""
    grown: Floats = dtpqrt(0, _QR_BLOCK, root, rows)[0]
    return grown


def _prior_mean(inputs: Floats) -> Floats:
    speed = inputs[:, _NEAR_SPEED]
    power = GENERIC_CURVE.at(speed)
    return np.stack((power, np.sqrt(power), speed), axis=1)


def _basis(inputs: Floats) -> Floats:
    """The kernel's values, then the makings of any power curve, then linear terms that count where it is steep."""
    points, linear = inputs[:, : len(KERNEL_WIDTHS)], inputs[:, len(KERNEL_WIDTHS) :]
    speed = (inputs[:, _NEAR_SPEED] + inputs[:, _AROUND_SPEED])[:, None] / 2
    curve = np.hstack((expit((speed - _SIGMOID_SPEEDS) / _SIGMOID_WIDTH), np.ones_like(speed), speed / _SPEED_UNIT))
    steepness = np.exp(-0.5 * ((speed - _STEEPEST_SPEED) / _STEEP_WIDTH) ** 2)
    return np.hstack((_kernel(points), _CURVE_SCALE * curve, _LINEAR_SCALE * steepness * linear))


def _kernel(points: Floats) -> Floats:
    """Against the inducing points. −r²/2 is expanded, so that most of the work is one product of matrices."""
    own, theirs = points / _WIDTHS, _inducing_points() / _WIDTHS
    exponents: Floats = own @ theirs.T
    exponents -= 0.5 * (own**2).sum(axis=1)[:, None]
    exponents -= 0.5 * (theirs**2).sum(axis=1)
    return np.exp(exponents, out=exponents)


@cache
def _inducing_points() -> Floats:
    """A Kronecker sequence: evenly spread, and the same for ever, as stored weights depend on it."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])
    return typical_inputs(np.arange(1.0, INDUCING_POINTS + 1)[:, None] * strides % 1)


@cache
def _prior_precision() -> Floats:
    points = _inducing_points()
    kernel = squared_exponential(points, points, _WIDTHS) + _JITTER * np.eye(len(points))
    precision: Floats = block_diag(kernel, np.eye(len(BASIS) - len(points)))
    return precision
