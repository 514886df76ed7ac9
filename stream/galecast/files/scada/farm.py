"""Turbines and capacity: whether the power fits the site, and the sum over a site that lists no turbines."""

from collections.abc import Sequence

import numpy as np

from galecast.engine.doubts import A_THOUSANDTH
from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.files.account import Account, counted, is_systematic, listed
from galecast.files.rows import Rows, mean_by_bin, starts_of
from galecast.settings.site import SiteSettings
from galecast_models.interface import DAY_S, Floats

_OUTLIERS = 0.1  # more rows out of range than this share are a wrong unit or capacity
_LOW_PEAK, _LONG_ENOUGH_S = 0.2, 7 * DAY_S  # a week seldom passes without a fifth of capacity
_TINY_PEAK = 0.01
_FULL_FARM = 0.95  # the quantile of how many turbines report at once
_LARGEST_TURBINE_KW = 30_000
_WINDY = 9  # m/s: a turbine then gives a third of its rating or more
_ENOUGH_ROWS = 24
_ADVICE = "check capacity_kw, or set scada_file.power_unit"


def within_capacity(rows: Rows, capacity_kw: Floats | float, account: Account, what: str = "power") -> Rows:
    power_kw = rows.fields["power_kw"]
    share = power_kw / capacity_kw
    outside = (share < LOWEST_POWER) | (share > HIGHEST_POWER)
    known = ~np.isnan(share)
    # One code for "no value", however often it comes, is no sign of a wrong unit.
    varied = len(np.unique(power_kw[outside])) > 2 or outside[known].all()
    if varied and (is_systematic(outside[known], _OUTLIERS) or (outside.sum() > 5 and outside[known].mean() > 0.7)):
        worst = int(np.nanargmax(np.abs(share)))
        account.ask(
            "power",
            f"{account.name}: {what} does not fit the capacity: {counted(int(outside.sum()), 'reading')} lie outside, "
            f"up to {power_kw[worst]:,.0f} kW against {power_kw[worst] / share[worst]:,.0f} kW "
            f"at {account.where(rows.place[worst])}: " + "\n  ".join([_ADVICE, *account.warnings()]),
        )
        return rows
    return rows.skip(outside, "power far outside the capacity", account)


def check_scale(rows: Rows, capacity_kw: Floats, unit_is_set: bool, unit_is_assumed: bool, account: Account) -> None:
    """Refuse power that is in MW, or a share of capacity. A stated unit vouches for a short calm."""
    power_kw = rows.fields["power_kw"]
    share = (power_kw / capacity_kw)[power_kw > 0]
    if not len(share):
        return
    peak, highest = float(np.quantile(share, 0.99)), float(np.nanmax(power_kw))
    found = f"power stays near {100 * peak:.2g}% of capacity or below (its highest is {highest:,.6g} kW)"
    is_long = np.ptp(rows.time) >= _LONG_ENOUGH_S
    is_tiny = peak <= _TINY_PEAK and len(share) >= max(3, np.sum(power_kw <= 0) / 4)
    likely = ["MW were read as kW"] if is_tiny and (is_long or (peak <= A_THOUSANDTH and not unit_is_set)) else []
    if unit_is_assumed and peak < _LOW_PEAK:
        is_windy = np.sum(rows.fields.get("wind_speed", np.zeros(0)) > _WINDY) >= _ENOUGH_ROWS / 4
        is_varied = len(np.unique(share)) >= _ENOUGH_ROWS
        if highest <= HIGHEST_POWER and (likely or is_varied):
            likely.append('it were a share of capacity ("pu")')
        elif highest <= 100 * HIGHEST_POWER and (likely or (is_varied and (is_long or is_windy))):
            likely.append('it were a percentage of capacity ("%")')
        elif 90 <= highest <= 105 and is_varied:
            account.warn('power stops near 100: if it is a percentage of capacity, set scada_file.power_unit to "%"')
    if likely:
        account.ask("power", f"{account.name}: {found}, as if {', or as if '.join(likely)}: {_ADVICE}")
    elif is_tiny or (is_long and peak < _LOW_PEAK):
        account.warn(f"{found}: {_ADVICE}")


def check_turbines(rows: Rows, names: Sequence[str], account: Account) -> None:
    """Regions, farms and power stations may be labelled as turbines are. Their size gives them away."""
    power_kw = rows.fields["power_kw"]
    large = np.bincount(rows.group, power_kw > _LARGEST_TURBINE_KW) > 0.05 * np.bincount(rows.group)
    if len(names) > 1 and large.any():
        account.ask(
            "where",
            f"{account.name}: {listed(names, 12)} are not summed as turbines, since {names[int(large.argmax())]!r} "
            f"gives over {_LARGEST_TURBINE_KW // 1000} MW. Choose rows with scada_file.where, or set scada_file.power "
            "to one column. To have them summed, set scada_file.turbine, or list the columns in scada_file.power",
        )


def sum_turbines(rows: Rows, names: Sequence[str], site: SiteSettings, account: Account) -> Rows:
    """Rows are in order of time. Turbines that did not report count as doing what the others did."""
    starts = starts_of(rows.time)
    bins, equal = np.cumsum(starts) - 1, np.ones(len(rows))
    reported = np.bincount(bins, ~np.isnan(rows.fields["power_kw"]))
    # Not the count of names: a misspelt or renamed turbine would be always missing, and inflate every sum.
    count = int(np.quantile(reported[reported > 0], _FULL_FARM, method="higher")) if reported.any() else 1
    fields = {}
    total: Floats
    for name, values in rows.fields.items():
        if name in ("available_kw", "limit_kw"):  # a turbine that states none is free to give its share
            stated = np.bincount(bins, ~np.isnan(values))
            total = (count - stated).clip(0) * site.capacity_kw / count + np.bincount(bins, np.nan_to_num(values))
            fields[name] = np.where(stated > 0, total.round(6), np.nan)
        elif name == "power_kw":
            total = count / reported.clip(1, count) * np.bincount(bins, np.nan_to_num(values))
            fields[name] = np.where(2 * reported >= count, total.round(6), np.nan)
        else:
            fields[name] = mean_by_bin(name, values, bins, equal)
    account.note(f"{count} turbines are summed, from {min(names)!r} to {max(names)!r}")
    if scaled := int(((reported < count) & (2 * reported >= count)).sum()):
        account.note(f"turbines are missing at {counted(scaled, 'step')}, where the sum of the others is scaled up")
    return Rows(rows.time[starts], rows.since[starts], rows.group[starts], rows.place[starts], fields)
