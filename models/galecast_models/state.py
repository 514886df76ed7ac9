"""Composing the saved state of an object from that of its parts."""

from typing import ClassVar

from galecast_models.interface import Arrays


def nest(**parts: Arrays) -> Arrays:
    """Join several states into one, each under its own name."""
    return {f"{name}/{key}": array for name, state in parts.items() for key, array in state.items()}


def part(state: Arrays, name: str) -> Arrays:
    """The state that `nest` put under `name`."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}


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
