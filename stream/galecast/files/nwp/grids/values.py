"""What the reader of either format gives."""

from typing import NamedTuple


class Value(NamedTuple):
    """Of one variable at the site."""

    issued: str
    """Empty if the file does not say."""
    valid: str
    member: str
    field: str
    height_m: int | None
    unit: str
    value: float
    turn: float = 0.0
    """For a wind component that is relative to the grid: radians from the east to the grid's x axis."""
