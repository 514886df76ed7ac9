"""Forecasts at the anchor leads that wait for their outcome. Feedback comes a whole lead later, never sooner."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats
from galecast_models.state import AnchoredState, by_name, pack_names, unpack_names
from galecast_models.tlgp.blend.anchors import Anchors

SUMMARY = ("has_weather", "last_power", "centre", "spread")
HAS_WEATHER, LAST_POWER, CENTRE, SPREAD = range(len(SUMMARY))


class BlendedForecast(NamedTuple):
    """A forecast with the inputs that it was made from. Each table has a row for each lead."""

    blend_inputs: Floats
    spread_inputs: Floats
    summary: Floats
    """The columns are `SUMMARY`."""
    quantiles: Floats


Closed: TypeAlias = tuple[NDArray[np.int64], BlendedForecast]
"""The anchors that have a forecast for a step, and those forecasts."""


class PendingCases(AnchoredState):
    """A ring of rows for each anchor. A row holds one lead of a forecast's tables, side by side."""

    _saved = ("_rows", "_target_steps")

    def __init__(self, anchors: Anchors, **columns: Sequence[str]) -> None:
        """`columns` has the names of the columns of each table of a `BlendedForecast`."""
        self._columns = tuple(f"{table}/{name}" for table in BlendedForecast._fields for name in columns[table])
        edges = accumulate((len(columns[table]) for table in BlendedForecast._fields), initial=0)
        self._tables = [slice(*pair) for pair in pairwise(edges)]
        self._leads, self._strides = anchors.leads, anchors.strides
        self._ring_edges = np.cumsum([0, *-(-anchors.leads // anchors.strides)])
        self._rows = np.zeros((self._ring_edges[-1], len(self._columns)), np.float32)
        self._target_steps = np.full(len(self._rows), np.iinfo(np.int64).min)

    def open(self, origin: int, forecast: BlendedForecast) -> None:
        _open(self._rows, self._target_steps, self._leads, self._strides, self._ring_edges, origin, *forecast)

    def close(self, step: int) -> Closed:
        anchors, cases = _due(self._rows, self._target_steps, self._leads, self._strides, self._ring_edges, step)
        return anchors, BlendedForecast._make([cases[:, table] for table in self._tables])

    def save(self) -> Arrays:
        return super().save() | {"columns": pack_names(self._columns)}

    def restore(self, state: Arrays) -> None:
        super().restore(state | {"rows": by_name(state["rows"], unpack_names(state["columns"]), self._columns, new=0)})


@compiled
def _row(ring_edges: NDArray[np.int64], anchor: int, case: int) -> int:
    return int(ring_edges[anchor] + case % (ring_edges[anchor + 1] - ring_edges[anchor]))


@compiled
def _open(
    rows: NDArray[np.float32],
    target_steps: NDArray[np.int64],
    leads: NDArray[np.int64],
    strides: NDArray[np.int64],
    ring_edges: NDArray[np.int64],
    origin: int,
    *tables: Floats,
) -> None:
    for anchor, lead in enumerate(leads):
        if origin % strides[anchor] == 0:
            row, first_column = _row(ring_edges, anchor, origin // strides[anchor]), 0
            target_steps[row] = origin + lead
            for table in tables:
                for column in range(table.shape[1]):
                    rows[row, first_column + column] = table[lead - 1, column]
                first_column += table.shape[1]


@compiled
def _due(
    rows: NDArray[np.float32],
    target_steps: NDArray[np.int64],
    leads: NDArray[np.int64],
    strides: NDArray[np.int64],
    ring_edges: NDArray[np.int64],
    step: int,
) -> tuple[NDArray[np.int64], Floats]:
    anchors, cases, count = np.empty(len(leads), np.int64), np.empty((len(leads), rows.shape[1])), 0
    for anchor, lead in enumerate(leads):
        row = _row(ring_edges, anchor, (step - lead) // strides[anchor])
        if target_steps[row] == step:
            anchors[count] = anchor
            for column in range(rows.shape[1]):
                cases[count, column] = rows[row, column]
            count += 1
    return anchors[:count], cases[:count]
