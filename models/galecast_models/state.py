"""Composing the saved state of an object from that of its parts."""

from galecast_models.interface import Arrays


def nest(**parts: Arrays) -> Arrays:
    """Join several states into one, each under its own name."""
    return {f"{name}/{key}": array for name, state in parts.items() for key, array in state.items()}


def part(state: Arrays, name: str) -> Arrays:
    """The state that `nest` put under `name`."""
    prefix = f"{name}/"
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}
