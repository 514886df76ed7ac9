"""Saving and restoring what has been learnt.

A table is saved with the names of its columns, and restored by them. So a release may add, drop or reorder columns,
and still open older state with no migration.
"""

import json
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from galecast_models.interface import Arrays


def nest(**parts: Arrays) -> Arrays:
    """Join several states into one, each under its own name."""
    return {f"{name}/{key}": array for name, state in parts.items() for key, array in state.items()}


def part(state: Arrays, name: str) -> Arrays:
    """The state that `nest` put under `name`."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}


def pack_scalars(**values: float) -> Arrays:
    return {name: np.array(value) for name, value in values.items()}


def unpack_scalars(state: Arrays) -> dict[str, Any]:
    return {name: array.item() for name, array in state.items()}


def pack_names(names: Sequence[str]) -> NDArray[np.uint8]:
    """State holds only numbers, so names go as the bytes of their JSON."""
    return np.frombuffer(json.dumps(list(names)).encode(), np.uint8)


def unpack_names(packed: NDArray[np.uint8]) -> tuple[str, ...]:
    return tuple(json.loads(packed.tobytes()))


def by_name(
    values: NDArray[Any], saved: tuple[str, ...], wanted: tuple[str, ...], *, new: ArrayLike, axis: int = -1
) -> NDArray[Any]:
    """`values`, whose `axis` has the `saved` names, with the `wanted` names there instead.

    A name that was not saved takes its values from `new`, which broadcasts to the result.

    >>> by_name(np.array([1, 2]), ("a", "b"), ("b", "c", "a"), new=0)
    array([2, 0, 1])
    """
    if values.shape[axis] != len(saved):
        raise ValueError(f"{values.shape[axis]} columns were saved under {len(saved)} names")
    if saved == wanted:
        return values
    places = _places(saved, wanted)
    was_saved = (places >= 0).reshape(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    return np.where(was_saved, values.take(places, axis), new)


def pairs_by_name(triangle: NDArray[Any], saved: tuple[str, ...], wanted: tuple[str, ...]) -> NDArray[Any]:
    """`by_name` for symmetric matrices, each kept on the last axis as the rows of its lower triangle.

    A pair with a new name is zero, as if that input had always been zero.
    """
    if saved == wanted:
        return triangle
    cells = np.full((len(saved) + 1, len(saved) + 1), -1)  # the last row and column stand for any new name
    cells[np.tril_indices(len(saved))] = np.arange(triangle.shape[-1])
    places = _places(saved, wanted)
    taken = np.maximum(cells, cells.T)[np.ix_(places, places)][np.tril_indices(len(wanted))]
    return np.where(taken >= 0, triangle[..., taken], 0.0)


def _places(saved: tuple[str, ...], wanted: tuple[str, ...]) -> NDArray[np.int64]:
    return np.array([saved.index(name) if name in saved else -1 for name in wanted])


class ArrayState:
    """An object whose state is the arrays named in `_saved`. Their shapes do not depend on the horizon."""

    _saved: ClassVar[tuple[str, ...]]

    def save(self) -> Arrays:
        return {name.lstrip("_"): getattr(self, name).copy() for name in self._saved}

    def restore(self, state: Arrays) -> None:
        for name in self._saved:
            getattr(self, name)[...] = state[name.lstrip("_")]


class AnchoredState(ArrayState):
    """Arrays whose first axis grows with the horizon, a longer one only adding to its end."""

    def restore(self, state: Arrays) -> None:
        for name in self._saved:
            own, stored = getattr(self, name), state[name.lstrip("_")]
            shared = min(len(own), len(stored))
            own[:shared] = stored[:shared]
