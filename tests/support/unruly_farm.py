"""A farm under every operating condition, whose messages come in every way but the tidy one."""

import numpy as np

from galecast.messages.inputs import Schedule, Tick, WeatherRun
from tests.support.farm import CAPACITY_KW, HOUR, START, synthetic_farm
from tests.support.sites import at, changed

TURBINES = {"A": CAPACITY_KW / 2, "B": CAPACITY_KW / 2}


def unruly_farm(seed, days=2):
    """Messages that are lost, late and repeated, for a site that lists `TURBINES`."""
    rng, farm = np.random.default_rng(seed), synthetic_farm(days=days, seed=seed)
    farm = changed(farm, 20, 50, lambda reading: {"power_kw": min(reading.power_kw, 9000.0), "limit_kw": 9000.0})
    farm = changed(farm, 70, 100, lambda reading: {"power_kw": 30_000.0, "wind_speed": 7.0})
    farm = changed(farm, 130, 160, lambda reading: {"power_kw": 0.0, "wind_speed": reading.wind_speed + 9})
    farm = changed(farm, 200, 220, lambda reading: {"power_kw": reading.power_kw / 2, "available_kw": 46_000.0})
    plan = {"start": at(240), "end": at(270), "available_kw": 60_000}
    messages = [Schedule(site="north", time=START, schedule=[plan])]
    for message in farm:
        if isinstance(message, WeatherRun):
            messages += [message, *_ragged_parts(message, rng)]
        elif rng.random() < 0.1:
            messages.append(Tick(site="north", time=message.time))
        elif message.limit_kw is message.available_kw is None and rng.random() < 0.5:
            messages += [
                message.model_copy(update={"turbine": name, "power_kw": message.power_kw / 2}) for name in "AB"
            ]
        else:
            messages.append(message)
    messages += [messages[place] for place in rng.integers(len(messages) - 80, len(messages), 10)]
    return [messages[place] for place in np.argsort(np.arange(len(messages)) + rng.pareto(1.5, len(messages)))]


def _ragged_parts(run, rng):
    """A second source's run: in parts that overlap and disagree, with nulls and a field that comes and goes."""
    for first in range(0, len(run.time), 12):
        times = run.time[first : first + 14]
        speeds = [None if rng.random() < 0.2 else rng.uniform(2, 15) for _ in times]
        temperatures = rng.uniform(0, 9, len(times)).tolist() if rng.random() < 0.5 else None
        fields = {"time": times, "wind_speed": speeds, "temperature": temperatures}
        yield WeatherRun(site=run.site, source="ragged", issued_at=run.issued_at + HOUR, **fields)
