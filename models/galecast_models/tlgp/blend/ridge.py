"""Online ridge regressions, one for each anchor lead and each of two cases: without weather and with it."""

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import vectorised
from galecast_models.interface import Floats
from galecast_models.state import AnchoredState
from galecast_models.tlgp.blend.anchors import Leads

SOLVE_EVERY = 12  # cases
TARGET, WEIGHT = range(2)
"""The columns of a table of lessons."""


class Ridge(AnchoredState):
    """Weighted least squares with forgetting, shrunk toward prior coefficients.

    Each input's penalty is in proportion to its own mean square, so that the prior is worth a number of cases whatever
    the input's scale.
    """

    _saved = ("coefficients", "_moments", "_counts")

    def __init__(self, leads: Leads, prior: Floats, prior_cases: Floats, half_life_days: float, scale: float) -> None:
        """`prior` has shape (anchors, 2, inputs). `scale` is an input's size until it has been seen."""
        size = prior.shape[2]
        self._prior, self.coefficients = prior, prior.copy()
        # The lower triangle of Σ w·zzᵀ, row by row, where z is the inputs followed by the prior's error.
        self._moments = np.zeros((*prior.shape[:2], (size + 1) * (size + 2) // 2))
        self._counts = np.zeros((*prior.shape[:2], 2))  # Σ w, and the number of cases
        kept = 0.5 ** (leads.case_days / half_life_days)
        self._settings = np.stack((kept, prior_cases, np.full(len(kept), scale)), axis=1)

    def learn(self, cells: NDArray[np.int64], inputs: Floats, lessons: Floats) -> None:
        """`cells` (cases, 2) gives each case's anchor, and 1 if it had weather."""
        _learn(self.coefficients, self._prior, self._moments, self._counts, self._settings, cells, inputs, lessons)

    def predict(self, inputs: Floats, places: Floats, has_weather: Floats) -> Floats:
        """A value for each row of `inputs`, whose lead is at `places` among the anchors."""
        return _predict(self.coefficients, inputs, places, has_weather)


@vectorised
def _predict(coefficients: Floats, inputs: Floats, places: Floats, has_weather: Floats) -> Floats:
    out = np.empty(len(inputs))
    for row in range(len(inputs)):
        anchor, cell = int(places[row]), int(has_weather[row])
        before, after = 0.0, 0.0
        for i in range(inputs.shape[1]):
            before += coefficients[anchor, cell, i] * inputs[row, i]
            after += coefficients[anchor + 1, cell, i] * inputs[row, i]
        out[row] = before + (places[row] - anchor) * (after - before)
    return out


@vectorised
def _learn(
    coefficients: Floats,
    prior: Floats,
    moments: Floats,
    counts: Floats,
    settings: Floats,
    cells: NDArray[np.int64],
    inputs: Floats,
    lessons: Floats,
) -> None:
    size = prior.shape[2]
    z = np.empty(size + 1)
    for case in range(len(cells)):
        anchor, cell = cells[case, 0], cells[case, 1]
        kept, count, triangle = settings[anchor, 0], counts[anchor, cell], moments[anchor, cell]
        z[size], weight = lessons[case, TARGET], lessons[case, WEIGHT]
        for i in range(size):
            z[i] = inputs[case, i]
            z[size] -= prior[anchor, cell, i] * z[i]
        for i in range(size + 1):
            row, weighted = triangle[i * (i + 1) // 2 :], weight * z[i]
            for j in range(i + 1):
                row[j] = kept * row[j] + weighted * z[j]
        count[0], count[1] = kept * count[0] + weight, count[1] + 1
        if count[1] % SOLVE_EVERY == 0:
            change = _solve(triangle, size, count[0], settings[anchor, 1], settings[anchor, 2])
            for i in range(size):
                coefficients[anchor, cell, i] = prior[anchor, cell, i] + change[i]


@vectorised
def _solve(triangle: Floats, size: int, weight: float, prior_cases: float, scale: float) -> Floats:
    """Cholesky on the packed rows. Factorising the last row too does the forward substitution."""
    factor = triangle.copy()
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
