"""Checks on a weather file's forecast of power, against the site and its readings."""

import numpy as np

from galecast.engine.doubts import A_THOUSANDTH
from galecast.engine.nwp.power import is_wild
from galecast.errors import InputError
from galecast.files.account import Account, is_systematic
from galecast.files.nwp.columns import SECTION
from galecast.files.rows import Rows
from galecast.files.series import ScadaSeries
from galecast_models.interface import HOUR_S, Floats

# All assumed.
_PART_LOAD = (0.05, 0.9)  # of capacity: outside this, a true forecast is often exact
_SAME = 0.002  # of capacity: no forecast is this near for half of the time
_UNCANNY = 0.015  # of capacity: nor this near, hours ahead
_HOURS_AHEAD_S = 6 * HOUR_S
_SHIFTS_S = np.arange(-3 * HOUR_S, 3 * HOUR_S + 1, 300)  # between the two files' stamps
_FEWEST_COMPARED, _MOST_COMPARED = 12, 2000


def check_power(rows: Rows, capacity_kw: float, scada: ScadaSeries | None, account: Account) -> None:
    """Blanks the values that cannot be a forecast of this site."""
    power_kw = rows.fields.get("power_kw")
    if power_kw is None or np.isnan(power_kw).all():
        return
    hours_ahead = rows.time - rows.since >= _HOURS_AHEAD_S
    for source in np.unique(rows.group):
        own = rows.group == source
        ahead = own & (rows.time > rows.since)
        if scada is not None and _distance(rows.take(ahead), scada, capacity_kw) <= _SAME:
            account.warn("the power in it is what was measured, and no forecast, so it is not used")
            power_kw[own] = np.nan
        elif scada is not None and _distance(rows.take(own & hours_ahead), scada, capacity_kw) <= _UNCANNY:
            account.warn(
                f"its power is too near the readings for a forecast: if it is none, set {SECTION}.power = false"
            )
        elif _is_in_another_unit(power_kw[own & ~np.isnan(power_kw)] / capacity_kw):
            raise InputError(
                f"{account.name}: its forecast of power peaks at {np.nanmax(power_kw[own]):,.6g} kW, at a site of "
                f"{capacity_kw:,.0f} kW: set {SECTION}.power_unit"
            )
    wild = is_wild(power_kw, capacity_kw)
    account.count("kept without a power far below zero or beyond the capacity", rows.place, wild)
    power_kw[wild] = np.nan


def _is_in_another_unit(shares: Floats) -> bool:
    return len(shares) > 0 and (0 < shares.max() <= A_THOUSANDTH or is_systematic(is_wild(shares, 1)))


def _distance(rows: Rows, scada: ScadaSeries, capacity_kw: float) -> float:
    """The median distance from the readings at part load, as a share of capacity. Infinite if too few can be compared.

    A table of weather that was joined to the readings may have them, or their means, under other stamps. So this is the
    least over those ways to line them up.
    """
    times, places = np.unique(scada.time, return_inverse=True)
    measured = np.bincount(places, scada.fields["power_kw"]) / capacity_kw
    sums, counts = (np.cumsum(np.append(0, each)) for each in (np.nan_to_num(measured), ~np.isnan(measured)))
    forecast = rows.fields["power_kw"] / capacity_kw
    usable = (
        (forecast > _PART_LOAD[0]) & (forecast < _PART_LOAD[1]) & (rows.time >= times[0]) & (rows.time <= times[-1])
    )
    if len(compared := np.flatnonzero(usable)) < _FEWEST_COMPARED:
        return np.inf
    compared, distances = compared[:: len(compared) // _MOST_COMPARED + 1], [np.inf]
    ends = rows.time[compared] + _SHIFTS_S[:, None]
    for span_s in {1, round(np.median(np.diff(np.unique(rows.time), prepend=0).astype(float)))}:
        last, first = np.searchsorted(times, ends, "right"), np.searchsorted(times, ends - span_s, "right")
        with np.errstate(invalid="ignore"):
            errors = np.abs((sums[last] - sums[first]) / (counts[last] - counts[first]) - forecast[compared])
        distances += [np.nanmedian(each) for each in errors if np.isfinite(each).sum() >= _FEWEST_COMPARED]
    return float(min(distances))
