"""What a regression method takes and gives. Inputs have shape (cases, inputs), in units of about one deviation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import Arrays, Floats

FOLDS = 3
FOLD_STRETCHES = 12
LEAST_DEVIATION = 1e-3  # of power or wind speed: it keeps a division defined where nothing has varied


class Gaussians(NamedTuple):
    """A regressor's prediction: one normal distribution for each case."""

    centre: Floats
    variance: Floats


Predictor: TypeAlias = Callable[[Floats], Gaussians]


class Data(NamedTuple):
    """Cases in time order."""

    inputs: Floats
    targets: Floats
    sides: Floats
    """0 where the target is exact, 1 where the truth is at least the target, −1 where it is at most."""

    @classmethod
    def exact(cls, inputs: Floats, targets: Floats) -> Self:
        return cls(inputs, targets, np.zeros(len(targets)))

    @property
    def cases(self) -> int:
        return len(self.targets)

    def take(self, rows: NDArray[Any] | slice) -> "Data":
        return Data(self.inputs[rows], self.targets[rows], self.sides[rows])

    def known(self) -> "Data":
        return self.take(~np.isnan(self.targets))

    def thinned(self, most: int) -> "Data":
        return self.take(evenly(self.cases, most))


class Regressor(ABC):
    """Holds no state: a tuning and a fit are plain arrays, which the caller keeps."""

    most_cases: ClassVar[int]
    """The caller thins its data to this, which bounds the time and the size of a fit."""
    censors: ClassVar[bool] = False
    """Whether it reads `Data.sides`."""

    def tune(self, groups: Sequence[Data]) -> Arrays:
        """The hyperparameters that best suit a separate fit to each group."""
        return {}

    @abstractmethod
    def fit(self, data: Data, tuning: Arrays) -> Arrays: ...

    @abstractmethod
    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        """With `noise_only` the variance may leave out the doubt about the fit, which is the costly part."""

    def best_tuning(self, groups: Sequence[Data], tunings: Sequence[Arrays]) -> Arrays:
        """The one with the least squared error when each third of each group is predicted from the rest."""

        def error(tuning: Arrays, data: Data, fold: int) -> float:
            held_out = fold_of(data.cases) == fold
            predict = self.predictor(self.fit(data.take(~held_out), tuning), noise_only=True)
            return float(np.sum((predict(data.inputs[held_out]).centre - data.targets[held_out]) ** 2))

        return min(tunings, key=lambda one: sum(error(one, data, fold) for data in groups for fold in range(FOLDS)))


def fold_of(count: int) -> NDArray[np.int64]:
    """Each case's fold. Folds are made of stretches of time, as neighbours share their errors."""
    return np.arange(count) * FOLD_STRETCHES // count % FOLDS


def evenly(count: int, most: int) -> NDArray[np.int64]:
    """At most `most` of `count` places, in order and spread over the whole range, but with no fixed period.

    A fixed period could fall on the same hour of every day.
    """
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


def scaling(values: Floats) -> Floats:
    """The mean and the deviation of each column, stacked."""
    return np.stack([np.nanmean(values, axis=0), np.maximum(np.nanstd(values, axis=0), LEAST_DEVIATION)])


def standardised(values: Floats, scale: Floats) -> Floats:
    """A missing value becomes the mean."""
    scaled = (values - scale[0]) / scale[1]
    return np.where(np.isnan(scaled), 0.0, scaled)


def with_noise(centre: Callable[[Floats], Floats], fit: Arrays) -> Predictor:
    """A predictor whose variance is the fit's `noise` everywhere."""
    return lambda inputs: Gaussians(centre(inputs), np.full(len(inputs), fit["noise"].item()))
