"""Interpolating NWP runs of any spacing onto a site's steps."""

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import FIELD, HOUR_S, Floats

WIDEST_SPACING_S = 12 * HOUR_S  # the coarsest that weather models publish; anything wider is a missing part
WIDEST_SEAM_S = 6 * HOUR_S  # between the end of one run and the start of the next. Assumed
# numba's cache does not notice a change in another module, so these are the places that no new variable can move.
_SPEED, _SIN, _COS, _LEAD = FIELD["wind_speed"], FIELD["direction_sin"], FIELD["direction_cos"], -1


@compiled
def fill_from_run(
    grid: Floats, first_s: int, step_s: int, issued_s: int, run: Floats, power_field: int
) -> tuple[int, int]:
    """Interpolate a run into the cells of `grid` that are still empty, and return the range of its rows that was used.

    `grid` is (steps, fields) from the time `first_s`. `run` has a row per valid time: the time, then every field but
    the lead. A step beside a null stays empty, for an older run to fill.
    """
    low, high = len(run), 0
    after = 0
    for row in range(len(grid)):
        time = first_s + row * step_s
        while after < len(run) and run[after, 0] < time:
            after += 1
        if after == len(run):
            break
        before = after if run[after, 0] == time else after - 1
        spacing = run[after, 0] - run[before, 0]
        if before < 0 or spacing > WIDEST_SPACING_S:
            continue
        share = (time - run[before, 0]) / spacing if spacing else 0.0
        for field in range(run.shape[1] - 1):
            value = run[before, field + 1] + share * (run[after, field + 1] - run[before, field + 1])
            if np.isnan(grid[row, field]) and not np.isnan(value):
                grid[row, field] = value
                low, high = min(low, before), after + 1
                if field in (_SPEED, power_field) and np.isnan(grid[row, _LEAD]):
                    grid[row, _LEAD] = (time - issued_s) / HOUR_S
    return low, high


@compiled
def close_seams(grid: Floats, step_s: int) -> None:
    """Interpolate across short holes, then scale directions back to unit length."""
    for field in range(grid.shape[1]):
        known = -1
        for row in range(len(grid)):
            if np.isnan(grid[row, field]):
                continue
            if known >= 0 and (row - known) * step_s <= WIDEST_SEAM_S:
                slope = (grid[row, field] - grid[known, field]) / (row - known)
                for hole in range(known + 1, row):
                    grid[hole, field] = grid[known, field] + slope * (hole - known)
            known = row
    for row in range(len(grid)):
        length = np.hypot(grid[row, _SIN], grid[row, _COS])
        if length > 1e-9:
            grid[row, _SIN] /= length
            grid[row, _COS] /= length
