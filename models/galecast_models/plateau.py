"""Power that has stopped moving, as it does under a limit, in an outage or behind a dead meter."""


def extend_plateau(level: float, repeats: float, power: float, tolerance: float) -> tuple[float, float]:
    """The level at which power has settled, and how many readings have since stayed within `tolerance` of it."""
    return (level, repeats + 1) if abs(power - level) <= tolerance else (power, 0)
