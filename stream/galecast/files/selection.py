"""The site that a command is about, from a settings file, from arguments, or from both."""

import os
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from galecast.errors import InputError
from galecast.files.arrivals import SiteFiles, read_site_files
from galecast.files.sources import Frame, FrameLike, Source, library_of
from galecast.settings.loading import Settings, load_settings, validate_settings
from galecast.times import parse_duration

File: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = File | FrameLike | Sequence[File | FrameLike] | None

UNNAMED_SITE = "site"


class Selection(NamedTuple):
    """The site that a command's options choose, and its settings."""

    settings: Settings
    site_id: str
    step_is_open: bool
    """No settings describe the site, so its files may decide its step."""

    def read(self, scada: Files, nwp: Files) -> SiteFiles:
        site = self.settings.sites[self.site_id]
        return read_site_files(self.site_id, site, paths(scada), paths(nwp), adopt_step=self.step_is_open)


def select_site(
    config: File | Settings | None, site: str | None, capacity_kw: float | None, overrides: Mapping[str, object] | None
) -> Selection:
    """`overrides` are settings of the site, with dots for the tables inside it."""
    settings = config if isinstance(config, Settings) else load_settings(config)
    changes = {**({} if capacity_kw is None else {"capacity_kw": capacity_kw}), **(overrides or {})}
    is_new = not settings.sites and "capacity_kw" in changes
    if not settings.sites and not is_new:
        raise InputError("give the site's capacity with --capacity-kw, or its settings with --config")
    site_id = site or UNNAMED_SITE if is_new else settings.choose_site(site)
    if changes:
        table = settings.site_defaults if is_new else settings.sites[site_id].model_dump(exclude_unset=True)
        sites = validate_settings({"sites": {site_id: with_overrides(table, changes)}}).sites
        settings = settings.model_copy(update={"sites": {**settings.sites, **sites}})
    return Selection(
        settings, site_id, is_new and {"step", "sample_every"}.isdisjoint([*changes, *settings.site_defaults])
    )


def with_coordinates(
    overrides: Mapping[str, object] | None, latitude: float | None, longitude: float | None
) -> dict[str, object]:
    given = {"latitude": latitude, "longitude": longitude}
    return {**{key: value for key, value in given.items() if value is not None}, **(overrides or {})}


def with_overrides(table: dict[str, Any], overrides: Mapping[str, object]) -> dict[str, Any]:
    changed = deepcopy(table)
    for key, value in overrides.items():
        *tables, last = key.split(".")
        inner = changed
        for name in tables:
            inner = inner.setdefault(name, {})
            if not isinstance(inner, dict):
                raise InputError(f"bad settings: {key} treats {name} as a table, which it is not")
        inner[last] = value
    return changed


def paths(files: Files) -> list[Source]:
    """A frame stands where a path would."""
    is_one = isinstance(files, str | bytes | Mapping) or library_of(files) or not isinstance(files, Iterable)
    given: list[Any] = [] if files is None else [files] if is_one else list(files)  # type: ignore[arg-type]
    sources: list[Source] = []
    for number, each in enumerate(given, start=1):
        if isinstance(each, str | os.PathLike):
            sources.append(Path(each))
        elif library := library_of(each):
            sources.append(Frame(each, library, f"{library} frame" + (f" {number}" if len(given) > 1 else "")))
        else:
            raise InputError(f"cannot read a {type(each).__name__}: give a path, or a pandas or Polars frame")
    return sources


def seconds_in(duration: str | timedelta, option: str) -> int:
    try:
        return int((parse_duration(duration) if isinstance(duration, str) else duration).total_seconds())
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
