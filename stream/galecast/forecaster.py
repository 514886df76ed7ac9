"""`Forecaster`: one site as a streaming object, for Python."""

import math
import warnings
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import BaseModel
from threadpoolctl import ThreadpoolController

from galecast.codecs.checking import checked, ignored_fields, to_message
from galecast.engine.site import Site
from galecast.engine.state import snapshot
from galecast.errors import InputError, SnapshotError
from galecast.files.selection import UNNAMED_SITE, File, select_site
from galecast.messages.clock import check_clock
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Message, Reading, Tick, WeatherRun
from galecast.service.state.restore import engine_settings
from galecast.settings.kafka import Feed
from galecast.settings.loading import validate_settings
from galecast.settings.site import SiteSettings

_SETTINGS = "settings"  # among a snapshot's facts, where the engine passes over it


class Forecaster:
    """One site, driven by hand through the engine that the service runs.

        site = Forecaster(capacity_kw=8200, step="10min")
        site.add_weather(run)
        forecast = site.update({"time": "2026-01-05T10:20:00Z", "power_kw": 4125.0})

    The keywords are any settings of a site, and `config` is a settings file to start from. `site` is its id: without
    one, it takes the first id that a message gives. Bad input raises `InputError`, and changes nothing.
    """

    def __init__(self, *, site: str | None = None, config: File | None = None, **settings: object) -> None:
        if config is None:
            site = UNNAMED_SITE if site is None else site
            self._site = Site(site, _checked_settings(site, settings))
        else:
            selection = select_site(config, site, None, settings)
            self._site = Site(selection.site_id, selection.settings.sites[selection.site_id])

    def add_weather(self, run: Mapping[str, Any] | WeatherRun) -> None:
        """Take an NWP run as the topic has it. No forecast uses it before its `issued_at`."""
        self._apply(self._message("nwp", run))

    def update(self, reading: Mapping[str, Any] | Reading) -> Forecast | None:
        """Take a reading or a schedule as the SCADA topic has it. Returns the newest forecast that follows."""
        return self._apply(self._message("scada", reading))

    def close_step(self, time: str | datetime) -> Forecast | None:
        """Stop waiting for the readings of the step that ends at `time`, as the service does by its clock."""
        end = checked(Reading, {"site": self._site.id, "time": time, "power_kw": None})
        assert isinstance(end, Reading)
        return self._apply(Tick(site=end.site, time=end.time))

    def save(self) -> bytes:
        """All that the site has learnt, with its settings. `restore` and `galecast state import` read it."""
        facts, arrays = snapshot.unpack(self._site.save())
        return snapshot.pack(facts | {_SETTINGS: engine_settings(self._site.settings)}, arrays)

    @classmethod
    def restore(cls, saved: bytes, *, site: str | None = None, **settings: object) -> Self:
        """From what `save` or `galecast state export` wrote. Keywords change the id or the settings that it had."""
        if not isinstance(saved, bytes | bytearray | memoryview):
            raise InputError(f"restore takes the bytes that save gave, and not a {type(saved).__name__}")
        forecaster = cls.__new__(cls)
        try:
            facts = snapshot.unpack(bytes(saved))[0]
            site = facts["site"] if site is None else site
            own = _checked_settings(site, (facts.get(_SETTINGS) or _settings_in(facts)) | settings)
            forecaster._site = Site.restore(site, own, bytes(saved))
        except SnapshotError as error:
            raise InputError(str(error)) from None
        if resets := forecaster._site.resets:
            warnings.warn(f"the settings differ, which resets {'; '.join(resets)}", stacklevel=2)
        return forecaster

    def __repr__(self) -> str:
        site = self._site
        state = f"at {site.origin:%Y-%m-%d %H:%M}Z" if site.origin else "with no reading yet"
        return f"<Forecaster of {site.id!r}, {site.settings.capacity_kw:,.10g} kW, {state}>"

    def _message(self, feed: Feed, given: object) -> Message:
        fields = given.model_dump() if isinstance(given, BaseModel) else given
        if not hasattr(fields, "items"):
            raise InputError(f"a message is a dict of its fields, and not a {type(given).__name__}")
        document = {"site": self._site.id, **{str(name): _plain(value) for name, value in fields.items()}}
        message = to_message(feed, document)
        for doubt in ignored_fields(document, message):
            warnings.warn(doubt.text, stacklevel=3)
        return message

    def _apply(self, message: Message) -> Forecast | None:
        check_clock(message, datetime.now(UTC))
        site = self._site
        if site.id == UNNAMED_SITE != message.site:
            site = Site.restore(message.site, site.settings, site.save())
        with _thread_pools().limit(limits=1):  # as in the service: the order of a sum changes its last digit
            forecasts = site.apply(message)
        self._site = site
        return forecasts[-1] if forecasts else None


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _checked_settings(site_id: str, settings: Mapping[str, object]) -> SiteSettings:
    return validate_settings({"sites": {site_id: dict(settings)}}).sites[site_id]


def _settings_in(facts: dict[str, Any]) -> dict[str, object]:
    """Those that a snapshot from the service records."""
    return {
        "capacity_kw": facts["capacity_kw"],
        "step": f"{facts['step_s']}s",
        "horizon": f"{facts['step_s'] * facts['horizon']}s",
        "model": facts["model"],
        "levels": [round(2 * quantile - 1, 12) for quantile in facts["quantiles"] if quantile > 0.5],
        "turbines": dict(facts["turbines"]),
    }


def _plain(value: Any) -> object:
    """The values of NumPy, pandas and Polars as Python's own, and their marks for no value as None."""
    if isinstance(value, np.ndarray | np.generic):
        value = (value.astype("datetime64[us]") if value.dtype.kind == "M" else value).tolist()
    elif hasattr(value, "to_list"):
        value = value.to_list()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    is_absent = type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, float) and math.isnan(value))
    return None if is_absent else value
