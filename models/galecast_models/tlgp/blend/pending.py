"""Forecasts at the anchor leads that wait for their outcome. Feedback comes a whole lead later, never sooner."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Floats
from galecast_models.state import AnchoredState
from galecast_models.tlgp.blend.anchors import Leads


class Sheet(NamedTuple):
    """A forecast with its workings, a row for each lead."""

    blend_inputs: Floats
    spread_inputs: Floats
    summary: Floats
    """Columns `HAS_WEATHER`, `START`, `CENTRE` and `SPREAD`."""
    quantiles: Floats


HAS_WEATHER, START, CENTRE, SPREAD = range(4)


class Cases(AnchoredState):
    _saved = ("_rows", "_targets")

    def __init__(self, leads: Leads, widths: tuple[int, int, int, int]) -> None:
        """`widths` are those of a sheet's four tables."""
        slots = -(-leads.anchors // leads.strides)
        self._layout = np.stack((leads.anchors, leads.strides, slots, np.cumsum(slots) - slots), axis=1)
        self._edges = np.cumsum((0, *widths))
        self._rows = np.zeros((slots.sum(), sum(widths)), np.float32)
        self._targets = np.full(slots.sum(), np.iinfo(np.int64).min)

    def open(self, origin: int, sheet: Sheet) -> None:
        _open(self._rows, self._targets, self._layout, self._edges, origin, *sheet)

    def close(self, step: int) -> tuple[NDArray[np.int64], Sheet]:
        """The forecasts that were made for this step, and the anchor and weather cell of each."""
        cells, *tables = _close(self._rows, self._targets, self._layout, self._edges, step)
        return cells, Sheet(*tables)


@compiled
def _open(
    rows: NDArray[np.float32],
    targets: NDArray[np.int64],
    layout: NDArray[np.int64],
    edges: NDArray[np.int64],
    origin: int,
    *tables: Floats,
) -> None:
    for anchor in range(len(layout)):
        lead, stride, slots, first = layout[anchor, 0], layout[anchor, 1], layout[anchor, 2], layout[anchor, 3]
        if origin % stride == 0:
            slot = first + origin // stride % slots
            targets[slot] = origin + lead
            for index, table in enumerate(tables):
                for column in range(table.shape[1]):
                    rows[slot, edges[index] + column] = table[lead - 1, column]


@compiled
def _close(
    rows: NDArray[np.float32],
    targets: NDArray[np.int64],
    layout: NDArray[np.int64],
    edges: NDArray[np.int64],
    step: int,
) -> tuple[NDArray[np.int64], Floats, Floats, Floats, Floats]:
    cells, found, count = np.empty((len(layout), 2), np.int64), np.empty(len(layout), np.int64), 0
    for anchor in range(len(layout)):
        lead, stride, slots, first = layout[anchor, 0], layout[anchor, 1], layout[anchor, 2], layout[anchor, 3]
        slot = first + (step - lead) // stride % slots
        if targets[slot] == step:
            cells[count, 0], cells[count, 1], found[count] = anchor, rows[slot, edges[2] + HAS_WEATHER], slot
            count += 1
    found = found[:count]
    return (
        cells[:count],
        _block(rows, found, edges[0], edges[1]),
        _block(rows, found, edges[1], edges[2]),
        _block(rows, found, edges[2], edges[3]),
        _block(rows, found, edges[3], edges[4]),
    )


@compiled
def _block(rows: NDArray[np.float32], slots: NDArray[np.int64], low: int, high: int) -> Floats:
    block = np.empty((len(slots), high - low))
    for i, slot in enumerate(slots):
        for column in range(low, high):
            block[i, column - low] = rows[slot, column]
    return block
