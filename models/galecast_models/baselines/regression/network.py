"""A network with one layer of tanh units and a linear output, trained by Levenberg-Marquardt."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from galecast_models.baselines.regression.interface import Data, Predictor, Regressor, with_noise
from galecast_models.interface import Arrays, Floats

MOST_EPOCHS = 40
PATIENCE = 4  # epochs with no gain on the held-out cases
BLOCKS = 25  # every fifth is held out. Single cases would not do: neighbours in time share their errors
_FIRST_DAMPING = 1.0
_DAMPING_RANGE = (1e-6, 1e8)


class Network(Regressor):
    """Weights are one vector: the hidden layer's by input, its biases, the output's, and the output's bias."""

    most_cases = 4000

    def __init__(self, units: int) -> None:
        self.units = units

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        weights = self._trained(data)
        return {"weights": weights, "noise": np.array([self._error(weights, data)])}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        return with_noise(lambda inputs: self.output(fit["weights"], inputs), fit)

    def output(self, weights: Floats, inputs: Floats) -> Floats:
        output: Floats = self._hidden(weights, inputs) @ weights[-1 - self.units : -1] + weights[-1]
        return output

    def jacobian(self, weights: Floats, inputs: Floats) -> Floats:
        """The output's derivative by each weight, shape (cases, weights)."""
        hidden = self._hidden(weights, inputs)
        slopes = (1 - hidden**2) * weights[-1 - self.units : -1]
        by_first_layer = (inputs[:, :, None] * slopes[:, None, :]).reshape(len(inputs), -1)
        return np.column_stack([by_first_layer, slopes, hidden, np.ones(len(inputs))])

    def _hidden(self, weights: Floats, inputs: Floats) -> Floats:
        layer = weights[: -1 - self.units].reshape(-1, self.units)
        hidden: Floats = np.tanh(inputs @ layer[:-1] + layer[-1])
        return hidden

    def _error(self, weights: Floats, data: Data) -> float:
        return float(np.mean((self.output(weights, data.inputs) - data.targets) ** 2))

    def _trained(self, data: Data) -> Floats:
        held_out = (np.arange(data.cases) * BLOCKS // data.cases) % 5 == 2
        training, validation = data.take(~held_out), data.take(held_out)
        # Small first weights start every unit on the straight part of tanh.
        weights = np.random.default_rng(0).normal(0, 0.1, (data.inputs.shape[1] + 2) * self.units + 1)
        best, best_error, best_epoch, damping = weights, np.inf, 0, _FIRST_DAMPING
        for epoch in range(MOST_EPOCHS):
            weights, damping = self._step(weights, damping, training)
            if (error := self._error(weights, validation)) < best_error:
                best, best_error, best_epoch = weights, error, epoch
            if epoch - best_epoch >= PATIENCE or damping > _DAMPING_RANGE[1]:
                break
        return np.asarray(best)

    def _step(self, weights: Floats, damping: float, data: Data) -> tuple[Floats, float]:
        """Solve (JᵀJ + λI)δ = Jᵀe, with ever more damping λ until the step lowers the error."""
        jacobian, errors = self.jacobian(weights, data.inputs), data.targets - self.output(weights, data.inputs)
        curvature, gradient = jacobian.T @ jacobian, errors @ jacobian
        while damping <= _DAMPING_RANGE[1]:
            moved = weights + cho_solve(cho_factor(curvature + damping * np.eye(len(weights))), gradient)
            if self._error(moved, data) < np.mean(errors**2):
                return moved, max(damping / 10, _DAMPING_RANGE[0])
            damping *= 10
        return weights, damping
