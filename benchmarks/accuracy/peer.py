"""The alternative: LightGBM, a model for each lead and quantile, retrained every month on all history."""

import lightgbm
import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.farm import PROBABILITIES, WARM_UP_DAYS, Farm, Places
from galecast.engine.nwp.runs import Runs
from galecast_models.interface import FIELD, HOUR_S, Floats

RETRAIN_DAYS = 30
TRAIN_EVERY_S = HOUR_S // 2
TREES = 120
_SETTINGS = {"objective": "quantile", "learning_rate": 0.07, "min_data_in_leaf": 50, "num_threads": 1, "verbose": -1}
_AROUND_HOURS = (-4, -2, -1, 0, 1, 2, 4)
_OTHER_FIELDS = [FIELD[name] for name in ("direction_sin", "direction_cos", "temperature", "pressure", "humidity")]


def peer_forecasts(farm: Farm, origins: Places) -> Floats:
    """Quantiles (origins, leads, probabilities). Up to four hours ahead it learns the change in power."""
    rows = farm.origins(0, every_s=TRAIN_EVERY_S)
    past, weather, asked = _past(farm)[rows], _weather(farm, rows), np.searchsorted(rows, origins)
    months = (origins // farm.day - WARM_UP_DAYS) // RETRAIN_DAYS
    quantiles = np.empty((len(origins), len(farm.leads), len(PROBABILITIES)))
    for column, lead in enumerate(farm.leads):
        is_short = lead * farm.step_s <= 4 * HOUR_S
        inputs = np.column_stack((past, weather[:, column], (rows + farm.first + lead) % farm.day))
        start = farm.power[rows] * is_short
        targets = farm.power[rows + lead] - start
        for month in np.unique(months):
            known = (rows + lead <= (WARM_UP_DAYS + month * RETRAIN_DAYS) * farm.day) & np.isfinite(targets)
            data, now = lightgbm.Dataset(inputs[known], targets[known], params={"max_bin": 63}), asked[months == month]
            for index, probability in enumerate(PROBABILITIES):
                model = lightgbm.train(
                    {**_SETTINGS, "alpha": probability, "num_leaves": 15 if is_short else 8}, data, TREES
                )
                quantiles[months == month, column, index] = start[now] + model.predict(inputs[now], num_threads=1)
    return np.sort(quantiles).clip(0, 1)


def _past(farm: Farm) -> Floats:
    """For every step: power, its latest changes, its averages and volatility, and the same of the wind in brief."""
    power, wind, hour = farm.power, farm.wind_speed, HOUR_S / farm.step_s
    change = power - _lagged(power, 1)
    columns = (
        power,
        *(power - _lagged(power, lag) for lag in (1, 2, 3)),
        *(power - _average(power, hours * hour) for hours in (1, 3, 12)),
        *(_average(np.abs(change), hours * hour) for hours in (1, 6)),
        *(wind, wind - _lagged(wind, 1), wind - _average(wind, hour)),
    )
    return np.column_stack(columns)


def _weather(farm: Farm, origins: Places) -> Floats:
    """Shape (origins, leads, inputs): the NWP known at each origin, at and around the target."""
    if farm.files.nwp is None:
        return np.empty((len(origins), len(farm.leads), 0))
    runs, hour, rows = Runs(farm.files.site.spec, farm.files.site.capacity_kw), HOUR_S // farm.step_s, []
    for run in farm.files.nwp.runs(farm.name):
        runs.add(run)
    targets = 4 * hour + farm.leads
    for origin in (origins + farm.first).tolist():
        runs.advance(origin)
        sources = runs.weather.span(origin - 4 * hour, farm.day + 8 * hour + 1)
        fields = sources[0] if len(sources) else np.full(sources.shape[1:], np.nan)
        speeds = fields[targets[:, None] + hour * np.array(_AROUND_HOURS), FIELD["wind_speed"]]
        rise = fields[targets, FIELD["wind_speed"]] - fields[4 * hour, FIELD["wind_speed"]]
        rows.append(np.column_stack((speeds, speeds.mean(axis=1), rise, fields[targets][:, _OTHER_FIELDS])))
    return np.array(rows)


def _lagged(values: Floats, lag: int) -> Floats:
    return np.concatenate((np.full(lag, np.nan), values[:-lag]))


def _average(values: Floats, memory: float) -> Floats:
    """An exponential average of the values up to each step."""
    known = np.isfinite(values)
    total, weight = lfilter([1], [1, -np.exp(-1 / memory)], [np.where(known, values, 0), known])
    return total / np.where(weight > 1e-3, weight, np.nan)
