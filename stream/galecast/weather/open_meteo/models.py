"""The weather models that can be fetched, and what must be known of each to tell when its runs came out."""

import difflib
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from galecast.engine.nwp.runs import MAX_SOURCES
from galecast.errors import InputError
from galecast.settings.weather import CustomModel, WeatherSettings
from galecast_models.interface import HOUR_S


def _day_s(year: int, month: int, day: int) -> int:
    return int(datetime(year, month, day, tzinfo=UTC).timestamp())


# When Open-Meteo's archives begin, by its documentation and its maintainer. Some models joined later.
PREVIOUS_DAYS_FROM_S = _day_s(2024, 1, 1)
_RUNS_FROM_S = _day_s(2026, 4, 2)
_IFS_RUNS_FROM_S = _day_s(2024, 3, 14)


@dataclass(frozen=True)
class WeatherModel:
    """One of Open-Meteo's models. Its name is also the `source` of its runs."""

    name: str
    domain: str
    """The folder of its meta.json."""
    heights_m: tuple[int, ...]
    """Where the model itself gives wind. Open-Meteo scales that to other heights, which adds nothing."""
    run_every_h: int
    delay_h: float
    """From a run's initialisation until it can be fetched, at the latest on an ordinary day."""
    length_h: int = 0
    """Of its shortest runs. 0 if that is not known."""
    time_step_h: int = 1
    """Of the values that Open-Meteo stores, between which it interpolates."""
    members: int = 1
    runs_from_s: int = _RUNS_FROM_S

    @property
    def is_ensemble(self) -> bool:
        return self.members > 1

    @property
    def run_every_s(self) -> int:
        return self.run_every_h * HOUR_S

    @property
    def delay_s(self) -> int:
        return round(self.delay_h * HOUR_S)

    def height_for(self, hub_height_m: float) -> int:
        """The nearest, and the lower of two, as for a weather file."""
        return min(self.heights_m, key=lambda height: (abs(height - hub_height_m), height))

    def reach_s(self, horizon: timedelta) -> int:
        """How far a run must go to cover the horizon until the next has come."""
        return self.delay_s + self.run_every_s + int(horizon.total_seconds())


# Domains, heights and steps are from Open-Meteo's source. Its users have timed ECMWF's IFS at about 7 h, GFS at 5.5 to
# 7.4 h, ICON at 3.6 h and ECMWF's ensemble at 11 to 13 h: those delays add at least an hour. The others are assumed, an
# hour or more above its documentation's 4 to 6 h for global models and 1 to 3 h for regional ones.
_ICON_HEIGHTS_M, _METEO_FRANCE_HEIGHTS_M = (80, 120, 180), (50, 100, 150, 200)
_LISTED = (
    WeatherModel("ecmwf_ifs025", "ecmwf_ifs025", (100,), run_every_h=6, delay_h=9, length_h=90, time_step_h=3),
    WeatherModel("ecmwf_ifs", "ecmwf_ifs", (100,), run_every_h=6, delay_h=8, length_h=90, runs_from_s=_IFS_RUNS_FROM_S),
    WeatherModel(
        "ecmwf_aifs025_single", "ecmwf_aifs025_single", (100,), run_every_h=6, delay_h=9, length_h=240, time_step_h=6
    ),
    WeatherModel("gfs_global", "ncep_gfs025", (80, 100), run_every_h=6, delay_h=9, length_h=240),
    WeatherModel("icon_global", "dwd_icon", _ICON_HEIGHTS_M, run_every_h=6, delay_h=6, length_h=120),
    WeatherModel("icon_eu", "dwd_icon_eu", _ICON_HEIGHTS_M, run_every_h=3, delay_h=5, length_h=30),
    WeatherModel("icon_d2", "dwd_icon_d2", _ICON_HEIGHTS_M, run_every_h=3, delay_h=4, length_h=45),
    WeatherModel(
        "meteofrance_arpege_europe", "meteofrance_arpege_europe", _METEO_FRANCE_HEIGHTS_M,
        run_every_h=6, delay_h=7, length_h=60,
    ),
    WeatherModel(
        "meteofrance_arome_france", "meteofrance_arome_france0025", _METEO_FRANCE_HEIGHTS_M,
        run_every_h=3, delay_h=7, length_h=36,
    ),
    WeatherModel(
        "dmi_harmonie_arome_europe", "dmi_harmonie_arome_europe", (50, 100, 150, 250),
        run_every_h=3, delay_h=5, length_h=48,
    ),
    WeatherModel(
        "ecmwf_ifs025_ensemble", "ecmwf_ifs025_ensemble", (100,),
        run_every_h=6, delay_h=14, length_h=144, time_step_h=3, members=51,
    ),
    WeatherModel(
        "ncep_gefs05", "ncep_gefs05", (80, 100), run_every_h=6, delay_h=9, length_h=240, time_step_h=3, members=31
    ),
    WeatherModel("icon_eu_eps", "dwd_icon_eu_eps", (80,), run_every_h=6, delay_h=5, length_h=120, members=40),
    WeatherModel("icon_d2_eps", "dwd_icon_d2_eps", (80,), run_every_h=3, delay_h=4, length_h=45, members=20),
)  # fmt: skip
MODELS = {model.name: model for model in _LISTED}


def chosen_models(settings: WeatherSettings) -> list[WeatherModel]:
    if len(settings.models) > MAX_SOURCES:
        raise InputError(f"bad settings: weather.models: a site can have at most {MAX_SOURCES} sources")
    if unused := [name for name in settings.custom if name not in settings.models]:
        raise InputError(f"bad settings: weather.custom.{unused[0]}: it is not in weather.models")
    return [_model(name, settings.custom.get(name, CustomModel())) for name in settings.models]


def _model(name: str, custom: CustomModel) -> WeatherModel:
    given: dict[str, Any] = custom.model_dump(exclude_none=True, exclude={"run_every", "time_step", "delay"})
    spans = {"run_every_h": custom.run_every, "time_step_h": custom.time_step}
    given |= {key: span // timedelta(hours=1) for key, span in spans.items() if span}
    if custom.delay:
        given["delay_h"] = custom.delay / timedelta(hours=1)
    if name in MODELS:
        return replace(MODELS[name], **given)
    if given.keys() >= {"heights_m", "run_every_h", "delay_h"}:
        return WeatherModel(name, given.pop("domain", name), **given)
    near = difflib.get_close_matches(name, MODELS, n=1)
    raise InputError(
        f"bad settings: weather.models: galecast does not know when the runs of {name!r} come out"
        f"{f'; did you mean {near[0]}?' if near else '.'} Choose from {', '.join(MODELS)}, or give its heights_m, "
        f"run_every and delay under [weather.custom.{name}]"
    )
