import json
import logging
import time

import numpy as np
import pytest

from galecast.weather.open_meteo import client
from tests.support.farm import power_share
from tests.support.open_meteo import DAY_S, epoch, running_open_meteo, true_wind


@pytest.fixture(autouse=True)
def open_meteo(monkeypatch, tmp_path):
    """Every test here has it, so that none can reach the public service or the user's cache."""
    with running_open_meteo() as stand_in:
        monkeypatch.setenv("GALECAST_WEATHER__URL", stand_in.url)
        monkeypatch.setenv("GALECAST_CACHE", str(tmp_path / "cache"))
        yield stand_in


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The client's waits, which pass on its own clock alone."""
    seconds = []

    async def sleep(span_s):
        seconds.append(span_s)

    monkeypatch.setattr(client, "sleep", sleep)
    monkeypatch.setattr(client, "time", lambda: time.time() + sum(seconds))
    return seconds


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """`galecast weather` points the log at a standard error that is gone when its test is."""
    loggers = [logging.getLogger(name) for name in ("", "galecast", "aiokafka")]
    before = [(logger.level, logger.handlers[:]) for logger in loggers]
    yield
    logging.captureWarnings(False)
    for logger, (level, handlers) in zip(loggers, before, strict=True):
        logger.setLevel(level)
        logger.handlers[:] = handlers


@pytest.fixture
def export(tmp_path):
    """Writes hourly readings of an 8,200 kW farm in the stand-in's true wind."""

    def write(first, days):
        first_s = epoch(first) if isinstance(first, str) else first
        times = np.arange(first_s, first_s + days * DAY_S, 3600)
        rows = zip(np.datetime_as_string(times.astype("M8[s]")), 8200 * power_share(true_wind(times)), strict=True)
        path = tmp_path / "export.csv"
        path.write_text("time,power_kw\n" + "".join(f"{time}Z,{power:.1f}\n" for time, power in rows))
        return path

    return write


@pytest.fixture
def dry_run(galecast, tmp_path):
    """One round of `galecast weather` for these settings: its outcome, and the runs that it printed."""

    def run(settings):
        (tmp_path / "galecast.toml").write_text(settings)
        outcome = galecast("weather", "--once", "--dry-run")
        return outcome, [json.loads(line) for line in outcome.out.splitlines()]

    return run
