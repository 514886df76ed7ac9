"""A commented settings file, from what an export shows."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, refuse_if_asked
from galecast.files.scada.columns import SECTION
from galecast.files.scada.file import WHOLE_SITE
from galecast.files.scada.reader import ScadaFiles
from galecast.files.selection import UNNAMED_SITE, with_overrides
from galecast.settings.loading import validate_settings
from galecast.settings.site import SiteSettings
from galecast.times import format_duration, format_time

_COMMENT_COLUMN = 34
_UNKNOWN_KW = 1  # until the files suggest a capacity
_POWER_UNITS = "W, kW or MW; kWh or MWh per interval; or pu or % of capacity"
# For each table: its keys, each with an example to show while it is not set, and what it means.
_GUIDE: dict[str, dict[str, tuple[object, str]]] = {
    "": {
        "capacity_kw": (None, "the nameplate of the whole site"),
        "step": (None, "5min to 1h; finer rows are averaged up to it"),
        "horizon": ("24h", "up to 10d"),
        "levels": ([0.5, 0.8, 0.9, 0.95], "of the intervals"),
        "latitude": (52.4, "for --fetch-weather and `galecast weather`, and for GRIB and NetCDF"),
        "longitude": (-0.9, "west is negative"),
        "hub_height_m": (100, "the wind nearest this height is used"),
        "turbines": (None, "rated kW of each: list them if the live feed sends a reading a turbine"),
    },
    "scada_file": {
        "time": (None, "a column, or columns to join; a number is a position, from 1"),
        "power": (None, "a column, or one for each turbine"),
        "wind_speed": ("Wind speed", "measured wind improves the forecasts"),
        "wind_direction": (None, "degrees that the wind blows from"),
        "turbine": (None, "the column that names each row's turbine"),
        "power_unit": ("kW", _POWER_UNITS),
        "timezone": ("Europe/Berlin", "of times that have no offset; UTC+1 is a clock that never changes"),
        "stamps": ("start", 'whether a time marks the "start" or the "end" of its interval'),
        "date_order": (None, '"dmy", "mdy" or "ymd"'),
    },
    "nwp_file": {
        "delay": ("6h", "from a run's issue until you have it"),
    },
}
_PURPOSE = {
    "": "The id after the dot is the site's key in Kafka.",
    "scada_file": "How to read this site's exports.",
    "nwp_file": "How to read its weather forecasts, which matter most beyond a few hours ahead.",
}
_WEATHER = """# With this table, `galecast weather` sends the site's coordinates to Open-Meteo, and publishes its runs.
# [weather]
"""
_KAFKA = '[kafka]\nbootstrap_servers = "127.0.0.1:9092"  # as `galecast broker` serves it\n'


class Draft(NamedTuple):
    """The settings file that `galecast init` proposes."""

    text: str
    summary: list[str]
    doubts: list[str]
    """The settings that are guesses, in words."""


def starter_settings(
    paths: Sequence[Path], site_id: str | None, capacity_kw: float | None, overrides: Mapping[str, object]
) -> Draft:
    """`overrides` settle what the files leave open, and are written too."""
    site_id = site_id or UNNAMED_SITE
    given = {**({} if capacity_kw is None else {"capacity_kw": capacity_kw}), **overrides}

    def settings(found: dict[str, Any]) -> SiteSettings:
        return validate_settings({"sites": {site_id: with_overrides(found, given)}}).sites[site_id]

    account, unsized, doubts = Account(SECTION, paths), settings({"capacity_kw": _UNKNOWN_KW}), {}
    sized = sum(unsized.turbines.values())
    is_sized = bool(sized) or "capacity_kw" in given
    with account.reading():
        files = ScadaFiles(account, site_id, settings({"capacity_kw": sized or _UNKNOWN_KW}), "step" in given, is_sized)
        peaks_kw = _peaks_kw(files)
        if not is_sized:
            if not (sized := _round_up(sum(peaks_kw.values()))):
                raise InputError(f"{account.name} has no power above zero to guess from: give --capacity-kw")
            doubts["capacity_kw"] = "a guess from the highest power in the file: put the nameplate here"
        step = format_duration(files.natural_step_s())
        site = settings({"capacity_kw": sized, "step": step, "scada_file": _common_reading(files)})
        files.series(site)
    refuse_if_asked(account)
    if not site.scada_file.power_unit and not all(file.power_unit for file in files.files):
        doubts["power_unit"] = f"the file gives no unit, so kW is assumed: {_POWER_UNITS}"
    if any(file.timeline.assumes_utc for file in files.files):
        doubts["timezone"] = "the file gives no time zone, so UTC is assumed"
    if any(file.stamps_in_doubt for file in files.files):
        doubts["stamps"] = 'Greenbyte usually stamps the "start" of an interval, which the file does not say'
    each = {name: float(f"{site.capacity_kw / len(peaks_kw):.6g}") for name in sorted(peaks_kw) if name != WHOLE_SITE}
    text = _write(site_id, site, doubts, {"turbines": each} if len(each) > 1 else {})
    return Draft(text, files.account.lines(), [f"{key}: {doubt}" for key, doubt in doubts.items()])


def _peaks_kw(files: ScadaFiles) -> dict[str, float]:
    """Of each turbine, without the odd wild value."""
    peaks = {}
    for group, name in enumerate(files.turbines):
        power_kw = files.rows.fields["power_kw"][files.rows.group == group]
        if len(positive := power_kw[power_kw > 0]):
            peaks[name] = float(positive[positive <= 3 * np.quantile(positive, 0.98, method="lower")].max())
        else:
            peaks[name] = 0.0
    return peaks


def _round_up(kw: float) -> float:
    """To two figures."""
    if kw <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(kw)) - 1)
    return float(f"{math.ceil(kw / unit - 1e-9) * unit:.2g}")


def _common_reading(files: ScadaFiles) -> dict[str, object]:
    """What all the files agree on. It is written down so that a later, shorter export is read the same way."""
    each: list[dict[str, object]] = [
        {
            **{key: columns[0] if len(columns) == 1 else columns for key, columns in file.columns.items()},
            "power_unit": file.power_unit,
            "stamps": file.stamps,
            "date_order": file.timeline.date_order,
        }
        for file in files.files
    ]
    return {key: value for key, value in each[0].items() if value and all(other.get(key) == value for other in each)}


def _write(site_id: str, site: SiteSettings, doubts: Mapping[str, str], examples: Mapping[str, object]) -> str:
    chosen = site.model_dump(exclude_unset=True, exclude_none=True)
    tables = {name: chosen.pop(name, {}) for name in _GUIDE if name} | {"": chosen}
    lines = ["# Settings for galecast. A line that starts with # is an example, and has no effect.", ""]
    for name, guide in _GUIDE.items():
        lines += [f"# {_PURPOSE[name]}", f"[sites.{_key(site_id)}{'.' if name else ''}{name}]"]
        for key in {**guide, **tables[name]}:
            example, meaning = guide.get(key, (None, ""))
            if (value := tables[name].get(key, examples.get(key, example))) is not None:
                line = f"{'' if key in tables[name] else '# '}{key} = {_value(value, key)}"
                comment = f"CHECK: {doubts[key]}" if key in doubts else meaning
                lines.append(f"{line:{_COMMENT_COLUMN}}  # {comment}" if comment else line)
        lines.append("")
    return "\n".join([*lines, _WEATHER, _KAFKA])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object, key: str = "") -> str:
    """As TOML."""
    match value:
        case timedelta():
            return f'"{format_duration(int(value.total_seconds()))}"'
        case datetime():
            return f'"{format_time(value)}"'
        case date():
            return value.isoformat()
        case tuple([column]) if key not in ("levels", "schedule"):
            return _value(column)
        case tuple() | list():
            return f"[{', '.join(map(_value, value))}]"
        case dict():
            return f"{{ {', '.join(f'{_key(name)} = {_value(inner)}' for name, inner in value.items())} }}"
        case float():
            return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
