"""A made-up wind farm, with weather forecasts that are good but not perfect."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.signal import lfilter

from galecast.messages.inputs import Reading, WeatherRun

START = datetime(2026, 1, 5, tzinfo=UTC)
STEP = timedelta(minutes=10)
CAPACITY_KW = 92_000.0
RUN_EVERY_H, RUN_LENGTH_H = 12, 48
HOUR = timedelta(hours=1)


def power_share(wind_speed):
    return np.clip(1.04 / (1 + np.exp(-(wind_speed - 8.5) / 1.4)) - 0.03, 0, 1)


def synthetic_farm(site="north", days=3, seed=0, start=START, step=STEP, capacity_kw=CAPACITY_KW, nwp=True):
    """Messages in arrival order: a reading each step from `start + step`, and a 48-hour run every 12 hours.

    A run comes before a reading of the same time. A longer farm begins with the same messages as a shorter one.
    """
    weather, veer, gusts, meter, model_error = np.random.default_rng(seed).spawn(5)
    hours = np.arange(int(days * 24) + RUN_LENGTH_H + 2)
    hourly_speed = np.abs(7.5 + 3 * _red_noise(weather, len(hours), 14) + 0.6 * np.sin(2 * np.pi * hours / 24))
    hourly_direction = 240 + 60 * _red_noise(veer, len(hours), 30)

    steps = np.arange(1, int(timedelta(days=days) / step) + 1)
    at = steps * (step / HOUR)
    speed = np.abs(np.interp(at, hours, hourly_speed) + 0.6 * _red_noise(gusts, len(steps), HOUR / step))
    share = power_share(speed)
    share += meter.normal(size=len(steps)) * (0.0005 + 0.04 * share * (1 - share))
    columns = (
        steps,
        (share * capacity_kw).round(1),
        speed.round(2),
        np.interp(at, hours, hourly_direction).round() % 360,
    )
    readings = [
        Reading(site=site, time=start + n * step, power_kw=power, wind_speed=wind, wind_direction=direction)
        for n, power, wind, direction in zip(*(column.tolist() for column in columns), strict=True)
    ]

    runs = []
    for issue in range(0, int(days * 24) + 1, RUN_EVERY_H) if nwp else ():
        valid = hours[issue : issue + RUN_LENGTH_H + 1]
        error = _red_noise(model_error, len(valid), 6) * np.linspace(0.6, 1.4, len(valid))
        runs.append(
            WeatherRun(
                site=site,
                issued_at=start + issue * HOUR,
                time=[start + hour * HOUR for hour in valid.tolist()],
                wind_speed=np.abs(hourly_speed[valid] + error).round(2).tolist(),
                wind_direction=(hourly_direction[valid].round() % 360).tolist(),
            )
        )
    return sorted([*runs, *readings], key=arrival)


def as_samples(messages, every, seed=0):
    """Each reading as samples that wander about it."""
    rng, count = np.random.default_rng(seed), round(STEP / every)
    samples = [
        message.model_copy(
            update={"time": message.time - back * every, "power_kw": round(message.power_kw * rng.uniform(0.9, 1.1), 1)}
        )
        if isinstance(message, Reading)
        else message
        for message in messages
        for back in (range(count) if isinstance(message, Reading) else [0])
    ]
    return sorted(samples, key=lambda message: (arrival(message), isinstance(message, Reading)))


def arrival(message):
    return message.issued_at if isinstance(message, WeatherRun) else message.time


def _red_noise(rng, count, memory):
    """Unit variance, with a correlation that falls to 1/e over `memory` values."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(size=count)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], shocks)
