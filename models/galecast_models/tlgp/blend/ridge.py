"""Online ridge regressions, one for each anchor lead and each of two cases: without weather and with it."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import Arrays, Floats
from galecast_models.sharing import shared
from galecast_models.state import AnchoredState, by_name, pack_names, pairs_by_name, unpack_names
from galecast_models.tlgp.blend.anchors import Anchors

SOLVE_EVERY = 24  # cases, to save time
# A sum that forgets within this many cases gathers ten times less rounding, in single precision, than its penalty.
_SINGLE_PRECISION_CASES = 25_000
_PRIOR_ERROR = "prior_error"


class Ridge(AnchoredState):
    """Weighted least squares with forgetting, shrunk toward prior coefficients.

    Each input's penalty is in proportion to its own mean square, so that the prior is worth a number of cases whatever
    the input's scale.
    """

    _saved = ("coefficients", "_total_weights", "_cases")

    def __init__(
        self,
        anchors: Anchors,
        prior: Mapping[str, Floats | float],
        *,
        prior_cases: float,
        half_life_days: float,
        input_scale: float,
    ) -> None:
        """`prior` has each input's coefficient, as a number or with the shape (anchors, 2).

        It is worth `prior_cases` independent cases. `input_scale` is an input's size until it has been seen.
        """
        regressions, size = (len(anchors), 2), len(prior)
        self._inputs = tuple(prior)
        self._prior = shared(np.stack([np.full(regressions, value, float) for value in prior.values()], axis=-1))
        self.coefficients = self._prior.copy()
        precision = np.float32 if half_life_days / anchors.case_days.min() <= _SINGLE_PRECISION_CASES else np.float64
        # Each is the lower triangle of Σ w·zzᵀ, row by row, where z is the inputs followed by the prior's error.
        self._moments = np.zeros((1, (size + 1) * (size + 2) // 2), precision)
        # Most sites always have weather, or never. So a regression has the first, which stays 0, until it has a case.
        self._places = np.zeros(regressions, np.int64)
        self._total_weights, self._cases = np.zeros(regressions), np.zeros(regressions)
        self._kept = 0.5 ** (anchors.case_days / half_life_days)
        self._prior_cases, self._input_scale = prior_cases * anchors.overlaps, input_scale

    def learn(
        self, anchors: NDArray[np.int64], has_weather: Floats, inputs: Floats, targets: Floats, weights: Floats
    ) -> None:
        """Each argument has a row for each case."""
        learnt = self.coefficients, self._moments, self._places, self._total_weights, self._cases
        settings = self._prior, self._kept, self._prior_cases, self._input_scale
        self._moments = _learn(*learnt, *settings, anchors, has_weather, inputs, targets, weights)

    def predict(self, inputs: Floats, positions: Floats, has_weather: Floats) -> Floats:
        """A value for each row of `inputs`, whose lead is at `positions` among the anchors."""
        return regress(self.coefficients, inputs, positions, has_weather)

    def save(self) -> Arrays:
        return super().save() | {"moments": self._moments[self._places], "inputs": pack_names(self._inputs)}

    def restore(self, state: Arrays) -> None:
        """An input that is new starts from its prior, held to it as firmly as at a new site."""
        saved = unpack_names(state["inputs"])
        super().restore(state | {"coefficients": by_name(state["coefficients"], saved, self._inputs, new=0)})
        moments = self._moments[self._places]
        kept = pairs_by_name(state["moments"][: len(moments)], (*saved, _PRIOR_ERROR), (*self._inputs, _PRIOR_ERROR))
        moments[: len(kept)] = kept
        for i, name in enumerate(self._inputs):
            if name not in saved:
                self.coefficients[..., i] = self._prior[..., i]
                moments[..., i * (i + 1) // 2 + i] = self._prior_cases[:, None] * self._input_scale**2
        is_used = moments.any(axis=-1)
        self._moments = np.vstack((self._moments[:1], moments[is_used]))
        self._places = is_used * is_used.cumsum().reshape(is_used.shape)


@vectorised
def regress(coefficients: Floats, inputs: Floats, positions: Floats, has_weather: Floats) -> Floats:
    out = np.empty(len(inputs))
    for row in range(len(inputs)):
        anchor, weather = int(positions[row]), int(has_weather[row])
        before, after = 0.0, 0.0
        for i in range(inputs.shape[1]):
            before += coefficients[anchor, weather, i] * inputs[row, i]
            after += coefficients[anchor + 1, weather, i] * inputs[row, i]
        out[row] = before + (positions[row] - anchor) * (after - before)
    return out


@vectorised
def _learn(
    coefficients: Floats,
    moments: Floats,
    places: NDArray[np.int64],
    total_weights: Floats,
    cases: Floats,
    prior: Floats,
    kept: Floats,
    prior_cases: Floats,
    input_scale: float,
    anchors: NDArray[np.int64],
    has_weather: Floats,
    inputs: Floats,
    targets: Floats,
    weights: Floats,
) -> Floats:
    """Gives the moments, to which it adds those of any regression that is new."""
    size = prior.shape[2]
    z = np.empty(size + 1)
    for case, anchor in enumerate(anchors):
        own = anchor, int(has_weather[case])
        if not places[own]:
            places[own], moments = len(moments), _with_zeros(moments)
        decay, weight, triangle, own_prior = kept[anchor], weights[case], moments[places[own]], prior[own]
        z[size] = targets[case]
        for i in range(size):
            z[i] = inputs[case, i]
            z[size] -= own_prior[i] * z[i]
        for i in range(size + 1):
            start, weighted = np.uint64(i * (i + 1) // 2), weight * z[i]
            for j in range(np.uint64(i + 1)):
                triangle[start + j] = decay * triangle[start + j] + weighted * z[j]
        total_weights[own] = decay * total_weights[own] + weight
        cases[own] += 1
        if int(cases[own]) % SOLVE_EVERY == 0:
            change = _solve(triangle, size, total_weights[own], prior_cases[anchor], input_scale)
            for i in range(size):
                coefficients[own][i] = own_prior[i] + change[i]
    return moments


@compiled
def _with_zeros(moments: Floats) -> Floats:
    """Loops compile far sooner than `np.vstack`."""
    grown = np.zeros((len(moments) + 1, moments.shape[1]), moments.dtype)
    for row, column in np.ndindex(moments.shape):
        grown[row, column] = moments[row, column]
    return grown


@vectorised
def _solve(triangle: Floats, size: int, weight: float, prior_cases: float, scale: float) -> Floats:
    """Cholesky on the packed rows. Factorising the last row too does the forward substitution."""
    factor = triangle.astype(np.float64)
    for i in range(size + 1):
        row = factor[i * (i + 1) // 2 :]
        row[i] += prior_cases * (row[i] + scale**2) / (weight + 1)
        for j in range(i + 1):
            above, entry = factor[j * (j + 1) // 2 :], row[j]
            for k in range(j):
                entry -= row[k] * above[k]
            row[j] = np.sqrt(entry) if i == j else entry / above[j]
    solution = factor[size * (size + 1) // 2 :]
    for i in range(size - 1, -1, -1):
        row = factor[i * (i + 1) // 2 :]
        solution[i] /= row[i]
        for j in range(i):
            solution[j] -= solution[i] * row[j]
    return solution
