"""What the readers give: checked arrays in the contract's units, which turn into messages on demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise, repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast.messages.inputs import Reading, WeatherRun
from galecast.times import from_epoch
from galecast_models.interface import Floats
from galecast_models.variables import is_forecast

Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

_BATCH = 4096  # rows turned into Python objects at a time
_PART_LENGTH = 2000  # valid times in a message, so that one with every field stays within a record's size


def _nullable(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def _instants(seconds: Integers) -> list[datetime]:
    return list(map(datetime.fromtimestamp, seconds.tolist(), repeat(UTC)))


@dataclass(frozen=True)
class ScadaSeries:
    """A row per step or sample, for the site or for each turbine, in order of time."""

    time: Integers
    """Epoch seconds at the end of each row's interval."""
    fields: dict[str, Floats]
    """By their names in `Reading`. NaN means missing."""
    turbine: Integers | None = None
    """Places in `turbines`."""
    turbines: tuple[str, ...] = ()

    def readings(self, site: str, backfill: Mask) -> Iterator[Reading]:
        validate = Reading.__pydantic_validator__.validate_python
        for start in range(0, len(self.time), _BATCH):
            rows = slice(start, start + _BATCH)
            columns: dict[str, list[Any]] = {name: _nullable(values[rows]) for name, values in self.fields.items()}
            columns["time"] = _instants(self.time[rows])
            columns["site"] = [site] * len(columns["time"])
            columns["backfill"] = backfill[rows].tolist()
            if self.turbine is not None:
                columns["turbine"] = [self.turbines[place] or None for place in self.turbine[rows].tolist()]
            yield from map(validate, map(dict, map(zip, repeat(tuple(columns)), zip(*columns.values(), strict=True))))


@dataclass(frozen=True)
class NwpSeries:
    """A row per source, issue and valid time, in order of issue, then source, then time."""

    issued: Integers
    time: Integers
    fields: dict[str, Floats]
    """By their names in `WeatherRun`. NaN means missing."""
    source: Integers
    """Places in `sources`."""
    sources: tuple[str, ...]

    def run_starts(self) -> list[int]:
        changes = (np.diff(self.issued, prepend=-1) != 0) | (np.diff(self.source, prepend=-1) != 0)
        return np.flatnonzero(changes).tolist()

    def runs(self, site: str) -> Iterator[WeatherRun]:
        for first, end in pairwise([*self.run_starts(), len(self.time)]):
            issued_at = from_epoch(int(self.issued[first]))
            run = {"site": site, "source": self.sources[self.source[first]], "issued_at": issued_at}
            for start in range(first, end, _PART_LENGTH):
                rows = slice(start, min(start + _PART_LENGTH, end))
                known = {name: _nullable(v[rows]) for name, v in self.fields.items() if not np.isnan(v[rows]).all()}
                if is_forecast(known):  # a part may be all null tail
                    yield WeatherRun.model_validate({**run, "time": _instants(self.time[rows]), **known})
