"""A site's folder, the cases that are scored on it, and the product's forecasts for them."""

import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.sites import read_site
from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Reading, Tick, WeatherRun
from galecast.times import from_epoch
from galecast_models.interface import DAY_S, HOUR_S, Floats

WARM_UP_DAYS = 90
LEAD_HOURS = (0, 1, 2, 4, 12, 24)  # 0 becomes one step
PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
LEVELS = (0.5, 0.8, 0.9)

Places = NDArray[np.int64]
"""Steps, counted from a farm's first reading."""


class Farm:
    def __init__(self, folder: Path, **changes: object) -> None:
        self.files = read_site(folder, levels=LEVELS, **changes)
        self._folder = folder
        self.name, settings = self.files.site_id, self.files.site
        self.step_s, self.day = settings.step_s, DAY_S // settings.step_s
        self.leads = np.unique([settings.spec.steps(hours * HOUR_S) for hours in LEAD_HOURS])
        scada = self.files.scada
        self.first = int(scada.time[0]) // self.step_s
        places = scada.time // self.step_s - self.first
        self.length = int(places[-1]) + 1
        self.power, self.wind_speed = np.full((2, self.length + self.day), np.nan)
        self.power[places] = np.clip(scada.fields["power_kw"] / settings.capacity_kw, 0, 1)
        self.wind_speed[places] = scada.fields.get("wind_speed", np.nan)

    def origins(self, first_day: float = WARM_UP_DAYS, last_day: float = math.inf, every_s: int = HOUR_S) -> Places:
        """The steps with a reading that fall on a multiple of `every_s`, between two days of the data."""
        places = np.flatnonzero(np.isfinite(self.power))
        is_due = (places + self.first) * self.step_s % every_s == 0
        return places[is_due & (places >= first_day * self.day) & (places < last_day * self.day)]

    def outcomes(self, origins: Places) -> Floats:
        """Shape (origins, leads)."""
        return self.power[origins[:, None] + self.leads]

    def reference_pinball(self) -> Floats:
        """For each lead, from the site's `peer.json`. NaN if it has none."""
        if not (path := self._folder / "peer.json").exists():
            return np.full(len(self.leads), np.nan)
        scores = json.loads(path.read_text())
        return np.array([scores[str(lead * self.step_s)]["pinball"] / 100 for lead in self.leads])

    def forecasts(self, origins: Places, *, from_day: float = 0, without: Iterable[str] = ()) -> Floats:
        """Quantiles (origins, leads, probabilities) from a site that starts knowing nothing on `from_day`.

        `without` may name `nwp` and `wind_speed`, to keep those from it.
        """
        files = replace(self.files, nwp=None) if "nwp" in without else self.files
        if "wind_speed" in without:
            files = replace(files, scada=replace(files.scada, fields={"power_kw": files.scada.fields["power_kw"]}))
        site, start, found = Site(self.name, files.site), from_day * self.day, {}
        for message in files.messages(every_s=HOUR_S):
            place = self._place(message)
            if origins[-1] in found:
                break
            if place >= (start if isinstance(message, Reading) else start - 2 * self.day):
                with suppress(Rejected):
                    for forecast in site.apply(message):
                        found[int(forecast.origin.timestamp()) // self.step_s - self.first] = self._quantiles(forecast)
        if origins[-1] not in found:  # its closing sample is missing
            (forecast,) = site.apply(Tick(site=self.name, time=from_epoch(int(origins[-1] + self.first) * self.step_s)))
            found[origins[-1]] = self._quantiles(forecast)
        return np.array([found[origin] for origin in origins.tolist()])

    def _place(self, message: Reading | WeatherRun) -> int:
        return int(self.files.arrival(message).timestamp()) // self.step_s - self.first

    def _quantiles(self, forecast: Forecast) -> Floats:
        lower, upper = zip(*((band.lower_kw, band.upper_kw) for band in forecast.intervals), strict=True)
        return np.array([*reversed(lower), forecast.median_kw, *upper]).T[self.leads - 1] / forecast.capacity_kw
