"""All settings together, from a file and then the environment."""

import difflib
import json
import os
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, Field, ValidationError, model_validator

from galecast.errors import InputError
from galecast.messages.inputs import Name
from galecast.settings.base import Section
from galecast.settings.http import HttpSettings
from galecast.settings.inputs import InputSettings
from galecast.settings.kafka import KafkaSettings
from galecast.settings.site import SiteSettings
from galecast.settings.weather import WeatherSettings

_PREFIX, _SEPARATOR = "GALECAST_", "__"
_SITE_TABLES = ("scada_file", "nwp_file")


class Settings(Section):
    """A whole settings file."""

    kafka: KafkaSettings = KafkaSettings()
    http: HttpSettings = HttpSettings()
    inputs: InputSettings = InputSettings()
    weather: WeatherSettings | None = None
    site_defaults: dict[str, Any] = Field(default_factory=dict)
    """As they were written. `sites` has them already."""
    sites: dict[Name, SiteSettings] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _sites_take_the_defaults(cls, tables: Any) -> Any:
        defaults, sites = tables.get("site_defaults"), tables.get("sites")
        if isinstance(defaults, dict) and isinstance(sites, dict):
            return tables | {"sites": {name: _with_defaults(site, defaults) for name, site in sites.items()}}
        return tables

    def choose_site(self, site: str | None) -> str:
        """The id that was asked for, or the only one there is."""
        if site in self.sites or (site is None and len(self.sites) == 1):
            return site or next(iter(self.sites))
        if not self.sites:
            raise InputError("the settings have no site: add a [sites.NAME] table with capacity_kw")
        problem = "name a site with --site" if site is None else f"there is no site {site!r}"
        names = ", ".join(list(self.sites)[:10]) + (", …" if len(self.sites) > 10 else "")
        raise InputError(f"{problem}; the settings have {names}")


def load_settings(path: str | os.PathLike[str] | None = None) -> Settings:
    """Read a `galecast.toml`, if one is given. Variables such as `GALECAST_HTTP__PORT` override it."""
    tables = {} if path is None else _read_toml(Path(path))
    for name, text in sorted(os.environ.items()):
        # Names without the separator are left alone: Kubernetes sets GALECAST_PORT for a service of that name.
        if name.startswith(_PREFIX) and _SEPARATOR in name:
            _override(tables, name, text)
    return validate_settings(tables)


def validate_settings(tables: dict[str, Any]) -> Settings:
    """Check settings, and name each key that is wrong."""
    try:
        return Settings.model_validate(tables)
    except ValidationError as error:
        problems = []
        for found in error.errors():
            problem = found["msg"].removeprefix("Value error, ")
            if found["type"] == "extra_forbidden":
                near = difflib.get_close_matches(str(found["loc"][-1]), _keys(Settings), n=1)
                problem = "no such setting" + (f" here; did you mean {near[0]}?" if near else "")
            problems.append(f"{'.'.join(map(str, _where_written(found['loc'], tables)))}: {problem}")
        raise InputError("bad settings: " + "; ".join(list(dict.fromkeys(problems))[:10])) from None


def _with_defaults(site: object, defaults: dict[str, Any]) -> object:
    """A table of settings is merged key by key. Any other value, such as `turbines`, is replaced whole."""
    if not isinstance(site, dict):
        return site
    tables = [key for key in _SITE_TABLES if isinstance(site.get(key), dict) and isinstance(defaults.get(key), dict)]
    return defaults | site | {key: defaults[key] | site[key] for key in tables}


def _where_written(place: tuple[int | str, ...], tables: dict[str, Any]) -> tuple[int | str, ...]:
    """A bad default is one mistake, and not one at every site."""

    def has(table: object, keys: tuple[int | str, ...]) -> bool:
        return not keys or not isinstance(table, dict) or (keys[0] in table and has(table[keys[0]], keys[1:]))

    is_a_sites_key = len(place) > 2 and place[0] == "sites"
    if is_a_sites_key and not has(tables, place) and has(tables.get("site_defaults", {}), place[2:]):
        return ("site_defaults", *place[2:])
    return place


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _override(tables: dict[str, Any], name: str, text: str) -> None:
    *path, last = name.removeprefix(_PREFIX).split(_SEPARATOR)
    for word in path:
        tables = tables.setdefault(_matching_key(tables, word), {})
        if not isinstance(tables, dict):
            raise InputError(f"bad settings: {name} treats {word.lower()} as a table, which it is not")
    tables[_matching_key(tables, last)] = _environment_value(text)


def _matching_key(table: dict[str, Any], word: str) -> str:
    """A variable's name cannot hold a hyphen or keep its case, so `NORTH_2` finds the site `north-2`."""
    return next((key for key in table if key.upper().replace("-", "_") == word.upper().replace("-", "_")), word.lower())


def _environment_value(text: str) -> object:
    """Lists and tables are written as JSON. Anything else, such as `[::1]:9092`, is left for pydantic to convert."""
    try:
        return json.loads(text) if text.startswith(("[", "{")) else text
    except ValueError:
        return text


def _keys(annotation: object) -> list[str]:
    """Every key of a section and of the sections inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [key for name, field in annotation.model_fields.items() for key in (name, *_keys(field.annotation))]
    return [key for inner in get_args(annotation) for key in _keys(inner)]
