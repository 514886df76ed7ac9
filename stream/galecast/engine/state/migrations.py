"""How the state of each released format becomes that of the next.

`FORMAT` numbers both a snapshot and a record of the state topic. A migration is frozen once it is released, so it
spells out every name itself and imports none from the code that has moved on since.
"""

import json
import math
import struct
from codecs import BOM_UTF8
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from galecast_models.interface import Arrays, Floats
from galecast_models.state import pack_names

FORMAT = 2


class Migration(NamedTuple):
    """One step, from a format to the next."""

    snapshot: Callable[[dict[str, Any], Arrays], None]
    """Changes a snapshot's facts and arrays in place."""
    record: Callable[[str, bytes], bytes]
    """From the slot and the body of a record of the state topic to its new body."""


def upgrade_snapshot(saved_format: int, facts: dict[str, Any], arrays: Arrays) -> None:
    for number in range(saved_format, FORMAT):
        MIGRATIONS[number].snapshot(facts, arrays)


def upgrade_record(saved_format: int, slot: str, body: bytes) -> bytes:
    for number in range(saved_format, FORMAT):
        body = MIGRATIONS[number].record(slot, body)
    return body


# Format 1 kept its columns in a fixed order with no names, and its messages as the producer had written them.

_FLAGS = "scada_missing scada_stuck curtailed turbines_missing"
_KERNEL = "fast fast_hours middle_hours slow slow_hours noise"
_COLUMNS = {
    "runs/columns": "time wind_speed wind_direction temperature pressure humidity",
    "recent/names": "power_kw possible wind_speed censored",
    "turbines/sum_names": "power_kw available_kw limit_kw at_limit wind_speed anemometers east north live",
    "conditions/sensors/streak_names": (
        "step power_kw wind_speed plateau_level power_repeats wind_repeats on_plateau idle idle_in_wind short frozen "
        "stopped"
    ),
}
_BLEND_INPUTS = (
    "local_gp local_gp_if_outlook_is_poor local_gp_if_wind_is_gusty to_outlook to_outlook_if_gusty outlook_rise "
    "outlook_rise_by_present_error outlook_smoothing curve_less_outlook curve_rise trend trend_by_level trend_if_gusty "
    "earlier_trend to_mean_of_30_min to_mean_of_90_min_if_gusty outlook_bias outlook_lag wind_trend_on_curve "
    "wind_anomaly_on_curve wind_trend day_sin day_cos half_day_sin half_day_cos weeks_daily_cycle"
)
_SPREAD_INPUTS = (
    "constant centre_variance departure_from_outlook expected_wind direction_change source_disagreement day_sin "
    "day_cos jumps_of_30_min jumps_of_90_min jumps_of_12_h wind_jumps power_variance measured_wind"
)
_PENDING_TABLES = {
    "blend_inputs": _BLEND_INPUTS,
    "spread_inputs": _SPREAD_INPUTS,
    "summary": "has_weather last_power centre spread",
    "quantiles": "0.005 0.025 0.05 0.1 0.25 0.5 0.75 0.9 0.95 0.975 0.995",
}
_TLGP_COLUMNS = {
    "blend/centre/inputs": _BLEND_INPUTS,
    "blend/spread/inputs": _SPREAD_INPUTS,
    "blend/pending/columns": " ".join(
        f"{table}/{name}" for table, names in _PENDING_TABLES.items() for name in names.split()
    ),
    "history/series": "power wind queued",
    "history/quantities": (
        "power root wind error wind_error absolute_error jump scaled_jump wind_jump error_day_sin error_day_cos "
        "error_half_day_sin error_half_day_cos"
    ),
    "weather/sources/basis": (
        " ".join(f"kernel_{point}" for point in range(120))
        + " sigmoid_3 sigmoid_5 sigmoid_7 sigmoid_9 sigmoid_11 sigmoid_14 constant speed"
        " speed_-6h speed_-3h speed_-1h speed_+1h speed_+3h speed_+6h steadiness"
        " direction_sin_3 direction_sin_4 direction_sin_5 direction_sin_6"
        " direction_cos_3 direction_cos_4 direction_cos_5 direction_cos_6"
    ),
}
_TLGP_RENAMED = {
    "local/likeness": "local/similarity",
    "blend/cases/rows": "blend/pending/rows",
    "blend/cases/targets": "blend/pending/target_steps",
}
_FIELDS = {
    "reading": "site time power_kw wind_speed wind_direction turbine available_kw limit_kw backfill",
    "schedule": "site time schedule",
    "period": "start end available_kw limit_kw",
    "run": "site source issued_at time wind_speed wind_direction wind_u wind_v temperature pressure humidity",
    "tick": "site time",
}


def _snapshot_from_1(facts: dict[str, Any], arrays: Arrays) -> None:
    arrays |= {name: pack_names(columns.split()) for name, columns in _COLUMNS.items()}
    values = arrays["runs/rows"][1:]
    values[values == 2**17 - 1] = -(2**62)  # a null
    _split(arrays, "runs/counters", "runs", "released built_at expires newest_issue_s")
    _split(arrays, "model/counters", "model", "failed_origins failed_here refit_due")
    _split(arrays, "conditions/leads/sums", "conditions/dependence", "totals counts")
    _split(arrays, "conditions/restrictions/live", "conditions/restrictions", "live_s available_kw limit_kw")
    _split(arrays, "conditions/sensors/curves", "conditions/sensors", "measured_curve nwp_curve")
    for curve in ("conditions/sensors/measured_curve", "conditions/sensors/nwp_curve"):
        _split(arrays, curve, curve, "level scatter readings")
    raised = zip(_FLAGS.split(), arrays.pop("conditions/raised"), strict=True)
    arrays["conditions/flags"] = pack_names([flag for flag, is_raised in raised if is_raised])
    steps, leads = len(arrays["skill/medians"]), len(arrays["skill/sums"])
    arrays["skill/scored"] = np.full((steps, leads, 3 + len(facts["quantiles"])), np.nan, np.float32)
    arrays["skill/cases"] = np.zeros(leads, np.int64)
    arrays["samples"] = np.zeros(0, np.uint8)
    if facts["model"] == "tlgp":
        _tlgp_from_1(arrays, "model/model")
        if "model/refit/likeness" in arrays:
            arrays["model/refit/similarity"] = arrays.pop("model/refit/likeness")
            _split(arrays, "model/refit/hyperparameters", "model/refit/kernel", _KERNEL)


def _tlgp_from_1(arrays: Arrays, model: str) -> None:
    arrays |= {f"{model}/{name}": pack_names(columns.split()) for name, columns in _TLGP_COLUMNS.items()}
    arrays |= {f"{model}/{new}": arrays.pop(f"{model}/{old}") for old, new in _TLGP_RENAMED.items()}
    arrays[f"{model}/fresh"] = np.zeros((0, 11))
    arrays[f"{model}/weather/curve/cut_out_speed"] = np.array(25.0)  # whatever the settings said
    arrays[f"{model}/weather_only/by_level"] = (histograms := arrays.pop(f"{model}/unaided/days"))[1]
    arrays[f"{model}/weather_only/climate"] = histograms.sum(axis=(0, 1))
    arrays[f"{model}/weather_only/doubts"] = np.zeros((histograms.shape[1], 2))
    _split(arrays, f"{model}/clocks", model, "origin newest readings")
    _split(arrays, f"{model}/local/hyperparameters", f"{model}/local/kernel", _KERNEL)
    _split(arrays, f"{model}/log/counts", f"{model}/log", "logged logged_at_refit")
    level, steps, surprising, suspect = arrays.pop(f"{model}/watch/run")
    arrays[f"{model}/watch/run"] = np.array([level if steps else np.nan, max(steps - 1, 0), surprising, suspect])
    _split(arrays, f"{model}/watch/run", f"{model}/watch", "level repeats surprising suspect")
    for ridge in (f"{model}/blend/centre", f"{model}/blend/spread"):
        _split(arrays, f"{ridge}/counts", ridge, "total_weights cases", axis=-1)
    sources = len(arrays[f"{model}/weather/sources/last_seen"])
    arrays[f"{model}/weather/sources/quantities"] = pack_names(["wind_speed"] * sources)
    for place in range(sources):
        source = f"{model}/weather/sources/{place}"
        _split(arrays, f"{source}/errors", source, "squared_error samples")
        arrays[f"{source}/root"] = _root_of(arrays.pop(f"{source}/gram"))


def _root_of(triangle: Floats) -> Floats:
    """Cholesky's factor of a matrix that may be singular. Each is kept as the rows of its upper triangle."""
    size = math.isqrt(2 * len(triangle))
    lower, places = np.zeros((size, size)), np.triu_indices(size)[::-1]
    lower[places] = triangle
    root: Floats = np.linalg.cholesky(lower + 1e-14 * (1 + lower.trace()) * np.eye(size))[places]
    return root


def _split(arrays: Arrays, whole: str, folder: str, names: str, axis: int = 0) -> None:
    """Replace an array by its parts along an axis, each under a name of its own."""
    for name, part in zip(names.split(), np.moveaxis(arrays.pop(whole), axis, 0), strict=True):
        arrays[f"{folder}/{name}"] = np.array(part)


def _record_from_1(slot: str, body: bytes) -> bytes:
    """A field that format 1 ignored is dropped, as a later release may give it a meaning."""
    if slot not in ("journal", "held"):
        return body
    message_at = struct.calcsize(">B?" if slot == "journal" else ">Bqq")
    sent = json.loads(body[message_at:].removeprefix(BOM_UTF8))
    kind = ("reading" if "power_kw" in sent else "schedule", "run", "tick")[body[0]]
    message = _only(sent, _FIELDS[kind].split())
    if kind == "schedule":
        message["schedule"] = [_only(period, _FIELDS["period"].split()) for period in message["schedule"]]
    no_source = struct.pack(">i", -1) if slot == "held" else b""
    return body[1:message_at] + no_source + f"{kind} {json.dumps(message)}".encode()


def _only(sent: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: sent[name] for name in names if name in sent}


MIGRATIONS = {1: Migration(_snapshot_from_1, _record_from_1)}
"""By the format that each starts from."""
