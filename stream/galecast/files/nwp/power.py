"""Checks on a weather file's forecast of power, against the site and its readings."""

import numpy as np

from galecast.engine.doubts import A_THOUSANDTH
from galecast.engine.nwp.runs import MOST_POWER
from galecast.errors import InputError
from galecast.files.account import Account, is_systematic
from galecast.files.nwp.columns import SECTION
from galecast.files.rows import Rows
from galecast.files.series import ScadaSeries
from galecast_models.interface import Floats

# All assumed.
_PART_LOAD = (0.05, 0.9)  # of capacity: outside this, a true forecast is often exact
_SAME = 0.002  # of capacity: no forecast is this near for half of the time
_FEWEST_COMPARED = 12


def check_power(rows: Rows, capacity_kw: float, scada: ScadaSeries | None, account: Account) -> None:
    """Blanks the values that cannot be a forecast of this site."""
    power_kw = rows.fields.get("power_kw")
    if power_kw is None or np.isnan(power_kw).all():
        return
    for source in np.unique(rows.group):
        own = rows.group == source
        if scada is not None and _repeats_the_readings(rows.take(own), scada, capacity_kw):
            account.warn("the power in it is what was measured, and no forecast, so it is not used")
            power_kw[own] = np.nan
        elif _is_in_another_unit(power_kw[own & ~np.isnan(power_kw)] / capacity_kw):
            raise InputError(
                f"{account.name}: its forecast of power peaks at {np.nanmax(power_kw[own]):,.6g} kW, at a site of "
                f"{capacity_kw:,.0f} kW: set {SECTION}.power_unit"
            )
    wild = np.abs(power_kw) > MOST_POWER * capacity_kw
    account.count("kept without a power far beyond the capacity", rows.place, wild)
    power_kw[wild] = np.nan


def _is_in_another_unit(shares: Floats) -> bool:
    return len(shares) > 0 and (0 < shares.max() <= A_THOUSANDTH or is_systematic(np.abs(shares) > MOST_POWER))


def _repeats_the_readings(rows: Rows, scada: ScadaSeries, capacity_kw: float) -> bool:
    """A table of weather that was joined to the readings has such a column. Their stamps may be a step apart."""
    times, places = np.unique(scada.time, return_inverse=True)
    measured = np.bincount(places, scada.fields["power_kw"]) / capacity_kw
    forecast = rows.fields["power_kw"] / capacity_kw
    compared = (
        (forecast > _PART_LOAD[0]) & (forecast < _PART_LOAD[1]) & (rows.time >= times[0]) & (rows.time < times[-1])
    )
    if compared.sum() < _FEWEST_COMPARED:
        return False
    at = np.searchsorted(times, rows.time[compared])
    errors = (np.abs(measured.take(at + shift, mode="clip") - forecast[compared]) for shift in (0, 1))
    return any((error <= _SAME).mean() > 0.5 for error in errors)
