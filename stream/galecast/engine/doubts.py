"""Signs that a site's readings, or a forecast of its power, are in another unit than they were taken for."""

import numpy as np

from galecast.engine.nwp.power import is_wild
from galecast.engine.scada.measurement import HIGHEST_POWER
from galecast.engine.site import Site
from galecast.messages.doubts import Doubt, DoubtKind
from galecast.messages.inputs import Reading, WeatherRun
from galecast_models.interface import FIELD, HOUR_S

A_THOUSANDTH = HIGHEST_POWER / 1000  # of capacity: all that MW can reach when it is read as kW
# The rest are assumed.
_FEWEST_READINGS = 6
_WITHOUT_WIND_S = 6 * HOUR_S  # a calm seldom gives a trickle of power for so long
WORKING_WIND = 6.0  # m/s, in which any turbine makes far more than a trickle
_PART_LOAD = (0.05, 0.6)  # of capacity
_PART_LOAD_WIND, _PART_LOAD_S = 16.0, 3 * HOUR_S  # m/s: any turbine is at full power well before that
_PLAINLY_RUNNING = 0.05  # of capacity


def unit_doubts(site: Site, reading: Reading) -> list[Doubt]:
    """Ask when `reading` has become the origin."""
    found = (_power_is_tiny(site), _wind_is_huge(site), _ceiling_is_tiny(site, reading), _forecast_is_tiny(site))
    return [doubt for doubt in found if doubt is not None]


def run_doubts(site: Site, run: WeatherRun) -> list[Doubt]:
    power_kw = np.array(dict(run)["power_kw"] or [], float)
    if not len(wild := power_kw[is_wild(power_kw, site.settings.capacity_kw)]):
        return []
    found = f'"{run.source}" forecast {wild[0]:g} kW, at a site of {site.settings.capacity_kw:,.0f} kW'
    return [Doubt(DoubtKind.POWER_UNIT, f"{found}. Such values are left out. Check the unit, and send null for none.")]


def _power_is_tiny(site: Site) -> Doubt | None:
    recent, ceiling_kw = site.recent, A_THOUSANDTH * site.settings.capacity_kw
    if not recent.power_kw.item(-1) <= ceiling_kw:
        return None
    since = 1 + int(np.flatnonzero(recent.power_kw > ceiling_kw).max(initial=-1))
    power_kw, measured = recent.power_kw[since:], recent.wind_speed[since:]
    wind = np.where(np.isnan(measured), site.runs.speeds(recent.origin + 1 - len(measured), len(measured)), measured)
    # A stopped site gives nothing, or the same few values.
    in_wind, unknown = (np.unique(power_kw[(power_kw > 0) & case]) for case in (wind >= WORKING_WIND, np.isnan(wind)))
    if len(in_wind) < _FEWEST_READINGS and len(unknown) < max(_FEWEST_READINGS, site.spec.steps(_WITHOUT_WIND_S)):
        return None
    found = f"Power stays at or under {np.nanmax(power_kw):.4g} kW, at a site of {site.settings.capacity_kw:,.0f} kW"
    return Doubt(DoubtKind.POWER_UNIT, f"{found}. If it is in MW, set power_unit, or send kW.")


def _forecast_is_tiny(site: Site) -> Doubt | None:
    recent, weather, capacity_kw = site.recent, site.runs.weather, site.settings.capacity_kw
    if not recent.power_kw.item(-1) > _PLAINLY_RUNNING * capacity_kw:
        return None
    for place, source in enumerate(weather.sources):
        is_given = weather.values.item(place, recent.origin - weather.start, FIELD["power"]) > 0
        if is_given and (most := np.nanmax(weather.values[place, :, FIELD["power"]])) <= A_THOUSANDTH:
            found = (
                f'The power forecast of "{source}" stays at or under {most * capacity_kw:.4g} kW while the site runs'
            )
            return Doubt(DoubtKind.POWER_UNIT, f"{found}. If it is in MW, set power_unit, or send kW.")
    return None


def _wind_is_huge(site: Site) -> Doubt | None:
    recent = site.recent
    if not recent.wind_speed.item(-1) > _PART_LOAD_WIND:
        return None
    share = recent.uncensored()
    part_load = (share > _PART_LOAD[0]) & (share < _PART_LOAD[1]) & ~np.isnan(recent.wind_speed)
    wind = recent.wind_speed[part_load]
    if len(wind) < max(_FEWEST_READINGS, site.spec.steps(_PART_LOAD_S)) or np.median(wind) <= _PART_LOAD_WIND:
        return None
    # In a true gale, part load is a curtailment or a storm, and power no longer rises with the wind.
    if not np.ptp(wind) or not np.ptp(share[part_load]) or np.corrcoef(wind, share[part_load])[0, 1] < 0.7:
        return None
    found = f"The wind is about {np.median(wind):.0f} m/s at part load"
    return Doubt(DoubtKind.SPEED_UNIT, f"{found}. If it is in km/h or mph, set speed_unit, or send m/s.")


def _ceiling_is_tiny(site: Site, reading: Reading) -> Doubt | None:
    rated_kw = site.settings.turbines.get(reading.turbine or "", site.settings.capacity_kw)
    for name, value in (("available_kw", reading.available_kw), ("limit_kw", reading.limit_kw)):
        if value is not None and value <= A_THOUSANDTH * rated_kw < _PLAINLY_RUNNING * rated_kw < (
            reading.power_kw or 0
        ):
            found = f"{name} is {value:g} while the power is {reading.power_kw:,.0f} kW"
            return Doubt(
                DoubtKind.CEILING, f"{found}, and forecasts obey it. Check its unit, and leave it out if unset."
            )
    return None
