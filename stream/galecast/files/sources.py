"""What there is to read: a file, or a frame that stands in for one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias


class FrameLike(Protocol):
    """A frame of pandas or Polars, neither of which is imported."""

    @property
    def dtypes(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame, with a name for the account to call it by."""

    data: Any
    library: Literal["pandas", "polars"]
    name: str

    def __str__(self) -> str:
        return self.name


Source: TypeAlias = Path | Frame


def library_of(data: object) -> Literal["pandas", "polars"] | None:
    """By ancestry, so that a subclass such as GeoPandas's counts."""
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__ if kind.__name__ in _TABLES}
    return "pandas" if "pandas" in packages else "polars" if "polars" in packages else None


_TABLES = ("DataFrame", "LazyFrame", "Series")
