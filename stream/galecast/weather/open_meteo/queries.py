"""The requests for hourly values. History and the live feed build theirs here, and so ask for the same things."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple, Self

from galecast.settings.site import SiteSettings
from galecast.times import from_epoch
from galecast.weather.open_meteo.addresses import Api
from galecast.weather.open_meteo.models import WeatherModel
from galecast_models.interface import DAY_S

# A request counts as one call for each place, or more if it is over this size. From Open-Meteo's source.
_VARIABLES_IN_A_CALL, _DAYS_IN_A_CALL = 10, 14
_SPARE_DAYS = 2  # when later runs are missing, it takes this long for previous-day values to cover the horizon
_MOST_DAYS = 16  # that the forecast APIs give
_COORDINATE_DIGITS = 4  # about 10 m, far finer than any model's grid


class Place(NamedTuple):
    """A site's coordinates as Open-Meteo takes them."""

    latitude: float
    longitude: float

    @classmethod
    def of(cls, site: SiteSettings) -> Self | None:
        if site.latitude is None or site.longitude is None:
            return None
        east = site.longitude - 360 if site.longitude > 180 else site.longitude
        return cls(round(site.latitude, _COORDINATE_DIGITS), round(east, _COORDINATE_DIGITS))


class Column(NamedTuple):
    """A series to ask for."""

    name: str
    """Open-Meteo's."""
    variable: str
    """Its name in a `WeatherRun`."""
    days_old: int = 0
    """Above 0 for what was forecast that many days before its time."""


@dataclass(frozen=True)
class Query:
    """One request for one model, at one place or several."""

    api: Api
    model: WeatherModel
    places: tuple[Place, ...]
    columns: tuple[Column, ...]
    days: int
    run_s: int | None = None
    """The initialisation of the one run that is wanted."""
    start_s: int | None = None
    """The first day that is wanted. With neither, the answer is the latest forecast."""

    @property
    def calls(self) -> float:
        """What it counts for against the limits."""
        size = len(self.columns) * self.model.members / _VARIABLES_IN_A_CALL * max(1, self.days / _DAYS_IN_A_CALL)
        return len(self.places) * max(1.0, size)

    def parameters(self) -> dict[str, str]:
        span = {"forecast_days": str(self.days)}
        if self.run_s is not None:
            span["run"] = f"{from_epoch(self.run_s):%Y-%m-%dT%H:%M}"
        if self.start_s is not None:
            first = from_epoch(self.start_s).date()
            span = {"start_date": str(first), "end_date": str(first + timedelta(days=self.days - 1))}
        return {
            "latitude": ",".join(f"{place.latitude:.10g}" for place in self.places),
            "longitude": ",".join(f"{place.longitude:.10g}" for place in self.places),
            "models": self.model.name,
            "hourly": ",".join(column.name for column in self.columns),
            **span,
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "cell_selection": "nearest",  # the default looks for land, which would bring an offshore farm ashore
        }


def run_days(model: WeatherModel, horizon: timedelta) -> int:
    return min(math.ceil(model.reach_s(horizon) / DAY_S) + _SPARE_DAYS, _MOST_DAYS)


def single_run(model: WeatherModel, places: Sequence[Place], height_m: int, days: int, run_s: int) -> Query:
    return Query(Api.SINGLE_RUNS, model, tuple(places), _columns(height_m), days, run_s=run_s)


def latest_forecast(model: WeatherModel, places: Sequence[Place], height_m: int, days: int) -> Query:
    """Its days count from the last midnight, and not from the run."""
    api = Api.ENSEMBLE if model.is_ensemble else Api.FORECAST
    return Query(api, model, tuple(places), _columns(height_m), min(days + 1, _MOST_DAYS))


def previous_days(model: WeatherModel, place: Place, height_m: int, oldest: int, start_s: int, days: int) -> Query:
    """It never asks for a variable without its `previous_day` ending, which in an archive is hindsight."""
    columns = tuple(
        Column(f"{column.name}_previous_day{days_old}", column.variable, days_old)
        for days_old in range(1, oldest + 1)
        for column in _columns(height_m)
    )
    return Query(Api.PREVIOUS_RUNS, model, (place,), columns, days, start_s=start_s)


def _columns(height_m: int) -> tuple[Column, ...]:
    return (
        Column(f"wind_speed_{height_m}m", "wind_speed"),
        Column(f"wind_direction_{height_m}m", "wind_direction"),
        Column("temperature_2m", "temperature"),
        Column("surface_pressure", "pressure"),
    )
