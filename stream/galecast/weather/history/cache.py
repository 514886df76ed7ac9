"""Archived answers on disk, a file for each request, so that a fetch that stops can go on."""

import hashlib
import os
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import TypeAlias

import numpy as np
import orjson

from galecast.broker.cache import cache_directory
from galecast.errors import GalecastError
from galecast.settings.weather import WeatherSettings
from galecast.weather.open_meteo.addresses import PUBLIC_DOMAIN
from galecast.weather.open_meteo.answers import Hourly
from galecast.weather.open_meteo.queries import Query
from galecast_models.interface import DAY_S, HOUR_S

_SETTLED_S = 2 * DAY_S  # after which an archive no longer changes. Assumed: runs have reached it up to a day late
_UNSETTLED_KEPT_S = HOUR_S  # long enough to try several settings on the same readings. Assumed


class Absence(StrEnum):
    """Why there are no values. It is remembered too, or each backtest would ask again."""

    MISSING = "missing"
    NOT_COVERED = "not covered"


Archived: TypeAlias = Hourly | Absence


class Cache:
    """Holds the values that were read, and never the answer or the address, either of which might hold the API key."""

    def __init__(self, settings: WeatherSettings) -> None:
        self.folder = cache_directory() / "weather"
        self._server = settings.url or PUBLIC_DOMAIN

    def get(self, query: Query, now_s: float) -> Archived | None:
        """None also for a file that is damaged or out of date."""
        try:
            entry = orjson.loads(self._path(query).read_bytes())
            if entry["expires"] is not None and entry["expires"] <= now_s:
                return None
            if "absence" in entry:
                return Absence(entry["absence"])
            by_age = {
                int(age): {name: np.array(values, float).reshape(len(entry["time"])) for name, values in fields.items()}
                for age, fields in entry["by_age"].items()
            }
            return Hourly(np.array(entry["time"], np.int64), by_age)
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None

    def put(self, query: Query, archived: Archived, now_s: float) -> None:
        entry = {"absence": archived} if isinstance(archived, Absence) else archived._asdict()
        expires_s = None if _is_final(query, archived, now_s) else now_s + _UNSETTLED_KEPT_S
        content = orjson.dumps(
            {**entry, "expires": expires_s}, default=np.ndarray.tolist, option=orjson.OPT_NON_STR_KEYS
        )
        path = self._path(query)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor, unfinished = tempfile.mkstemp(".part", dir=path.parent)
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
            Path(unfinished).replace(path)
        except OSError as error:
            advice = "set GALECAST_CACHE to a folder that can be written"
            raise GalecastError(f"cannot keep fetched weather in {self.folder} ({error.strerror}): {advice}") from None

    def _path(self, query: Query) -> Path:
        request = orjson.dumps([self._server, query.api.value, query.parameters()], option=orjson.OPT_SORT_KEYS)
        return self.folder / query.model.name / f"{hashlib.sha256(request).hexdigest()[:32]}.json"


def _is_final(query: Query, archived: Archived, now_s: float) -> bool:
    """A recent run may yet arrive or be completed, and recent previous-day values are overwritten by newer runs."""
    if query.run_s is None:
        return now_s >= (query.start_s or 0) + query.days * DAY_S + _SETTLED_S
    is_whole = isinstance(archived, Hourly) and all(np.isfinite(each).all() for each in archived.by_age[0].values())
    return is_whole or now_s >= query.run_s + _SETTLED_S
