"""An ensemble's members, summed up as one run."""

import numpy as np

from galecast.files.account import Account
from galecast.files.rows import Rows, mean_by_bin, starts_of

MEMBER = "member"
"""The field that numbers a row's member, until they are averaged."""


def average_members(rows: Rows, account: Account) -> Rows:
    """Rows are in order of issue, source and time. The speed is the mean of the speeds, which do not cancel."""
    fields = {name: values for name, values in rows.fields.items() if name != MEMBER}
    starts = starts_of(rows.since, rows.group, rows.time)
    if starts.all():
        return Rows(rows.time, rows.since, rows.group, rows.place, fields)
    bins, equal, absent = np.cumsum(starts) - 1, np.ones(len(rows)), np.full(len(rows), np.nan)
    speed = fields.get("wind_speed", absent)
    speed = np.where(np.isnan(speed), np.hypot(fields.get("wind_u", absent), fields.get("wind_v", absent)), speed)
    means = {name: mean_by_bin(name, values, bins, equal) for name, values in (fields | {"wind_speed": speed}).items()}
    count = np.bincount(bins, ~np.isnan(speed))
    variance = np.bincount(bins, np.nan_to_num(speed - means["wind_speed"][bins]) ** 2) / np.maximum(count - 1, 1)
    means["wind_speed_spread"] = np.where(count > 1, np.sqrt(variance).round(6), means.get("wind_speed_spread", np.nan))
    account.note(f"an ensemble of {np.bincount(bins).max()} members is read as its mean and spread")
    return Rows(rows.time[starts], rows.since[starts], rows.group[starts], rows.place[starts], means)
