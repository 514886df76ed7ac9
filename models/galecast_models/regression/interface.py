"""What a regression method takes and gives. Inputs have shape (cases, inputs) and are standardised."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import Arrays, Floats


class Gaussians(NamedTuple):
    centre: Floats
    variance: Floats


def evenly(count: int, most: int) -> NDArray[np.intp]:
    """At most `most` of `count` places, in order and spread over the whole range, but with no fixed period.

    A fixed period could fall on the same hour of every day.
    """
    if count <= most:
        return np.arange(count)
    edges = np.arange(most + 1) * count // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])
