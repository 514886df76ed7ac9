"""All settings together, from a file and then the environment."""

import difflib
import json
import os
import tomllib
from collections import ChainMap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self, get_args, get_origin

from pydantic import BaseModel, Field, PrivateAttr, ValidationError, model_validator

from galecast.errors import InputError
from galecast.messages.inputs import Name
from galecast.settings.asset import DERIVED_KEY
from galecast.settings.base import Section
from galecast.settings.http import HttpSettings
from galecast.settings.inputs import InputSettings
from galecast.settings.kafka import KafkaSettings
from galecast.settings.mistakes import Place, lines_of_keys, syntax_mistake
from galecast.settings.portfolios import PortfolioSettings, TotalSettings, resolve_assets
from galecast.settings.products import ProductSettings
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
    portfolios: dict[Name, PortfolioSettings] = Field(default_factory=dict)
    products: dict[Name, ProductSettings] = Field(default_factory=dict)
    _totals: dict[str, TotalSettings] = PrivateAttr(default_factory=dict)

    @property
    def totals(self) -> Mapping[str, TotalSettings]:
        """The portfolios as the engine takes them."""
        return self._totals

    @property
    def assets(self) -> Mapping[str, SiteSettings | TotalSettings]:
        """The sites and the portfolios, which share one name space."""
        return ChainMap[str, Any](self.sites, self._totals) if self._totals else self.sites

    @model_validator(mode="before")
    @classmethod
    def _sites_take_the_defaults(cls, tables: Any) -> Any:
        defaults, sites = tables.get("site_defaults"), tables.get("sites")
        if isinstance(defaults, dict) and isinstance(sites, dict):
            return tables | {"sites": {name: _with_defaults(site, defaults) for name, site in sites.items()}}
        return tables

    @model_validator(mode="after")
    def _assets_get_their_duties(self) -> Self:
        if self.portfolios or self.products:
            sites, self._totals = resolve_assets(self.sites, self.portfolios, self.products)
            self.sites.update(sites)
        return self

    def choose_site(self, site: str | None) -> str:
        """The id that was asked for, or the only one there is."""
        if site in self.sites or (site is None and len(self.sites) == 1):
            return site or next(iter(self.sites))
        if not self.sites:
            raise InputError("the settings have no site: add a [sites.NAME] table with capacity_kw")
        if site in self.portfolios:
            raise InputError(f"{site!r} is a portfolio, and this takes one site: name one of its members with --site")
        problem = "name a site with --site" if site is None else f"there is no site {site!r}"
        names = ", ".join(list(self.assets)[:10]) + (", …" if len(self.assets) > 10 else "")
        raise InputError(f"{problem}; the settings have {names}")


def load_settings(path: str | os.PathLike[str] | None = None) -> Settings:
    """Read a `galecast.toml`, if one is given. Variables such as `GALECAST_HTTP__PORT` override it."""
    tables, origins = ({}, {}) if path is None else _read_toml(Path(path))
    for name, text in sorted(os.environ.items()):
        # Names without the separator are left alone: Kubernetes sets GALECAST_PORT for a service of that name.
        if name.startswith(_PREFIX) and _SEPARATOR in name:
            origins[_override(tables, name, text)] = f"from {name}"
    return validate_settings(tables, origins)


def validate_settings(tables: dict[str, Any], origins: Mapping[Place, str] | None = None) -> Settings:
    """Check settings, and name each key that is wrong. `origins` says where keys were written, in words."""
    try:
        return Settings.model_validate(tables)
    except ValidationError as error:
        problems = []
        for found in error.errors():
            place, problem = _where_written(found["loc"], tables), found["msg"].removeprefix("Value error, ")
            if found["type"] == "extra_forbidden":
                problem = _no_such_setting(found["loc"])
            elif found["type"] == "missing" and origins:
                problem += f": add a line {place[-1]} = …"
            starts = (place[:length] for length in range(len(place), 0, -1))
            origin = next((f" ({origins[start]})" for start in starts if origins and start in origins), "")
            problems.append(f"{'.'.join(map(str, place))}: {problem}{origin}" if place else problem)
        raise InputError("bad settings: " + "; ".join(list(dict.fromkeys(problems))[:10])) from None


def _no_such_setting(place: Place) -> str:
    """A key that is spelt right is in the wrong table. Any other may be a slip for one of its own table, or of any."""
    key, known = str(place[-1]), list(_places(Settings))

    def shared(other: tuple[str, ...]) -> int:
        same = [theirs in (ours, "ID") for ours, theirs in zip(place[:-1], other[:-1], strict=False)]
        return [*same, False].index(False)

    beside = [other[-1] for other in known if len(other) == len(place) == shared(other) + 1]
    if len(place) == 1 and (table := difflib.get_close_matches(key.lower(), Settings.model_fields, n=1, cutoff=0.85)):
        return f"no such setting here; did you mean {table[0]}?"
    if homes := [other for other in known if other[-1] == key and len(other) > 1]:
        nearest = (f"[{'.'.join(home[:-1])}]" for home in homes if shared(home) == max(map(shared, homes)))
        return f"no such setting here; it goes under {' or '.join(nearest)}"
    for keys in (beside, [other[-1] for other in known]):
        if near := difflib.get_close_matches(key.lower(), keys, n=1):
            return f"no such setting here; did you mean {near[0]}?"
    return "no such setting"


def _with_defaults(site: object, defaults: dict[str, Any]) -> object:
    """A table of settings is merged key by key. Any other value, such as `turbines`, is replaced whole."""
    if not isinstance(site, dict):
        return site
    tables = [key for key in _SITE_TABLES if isinstance(site.get(key), dict) and isinstance(defaults.get(key), dict)]
    return defaults | site | {key: defaults[key] | site[key] for key in tables}


def _where_written(place: Place, tables: dict[str, Any]) -> Place:
    """A bad default is one mistake, and not one at every site."""

    def has(table: object, keys: Place) -> bool:
        return not keys or not isinstance(table, dict) or (keys[0] in table and has(table[keys[0]], keys[1:]))

    is_a_sites_key = len(place) > 2 and place[0] == "sites"
    if is_a_sites_key and not has(tables, place) and has(tables.get("site_defaults", {}), place[2:]):
        return ("site_defaults", *place[2:])
    return place


def _read_toml(path: Path) -> tuple[dict[str, Any], dict[Place, str]]:
    """The tables, and where each key is."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        return tomllib.loads(text), {place: f"line {line} of {path}" for place, line in lines_of_keys(text).items()}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML at {syntax_mistake(text, error)}") from None


def _override(tables: dict[str, Any], name: str, text: str) -> Place:
    *path, last = name.removeprefix(_PREFIX).split(_SEPARATOR)
    keys = []
    for word in path:
        keys.append(_matching_key(tables, word))
        tables = tables.setdefault(keys[-1], {})
        if not isinstance(tables, dict):
            raise InputError(f"bad settings: {name} treats {word.lower()} as a table, which it is not")
    keys.append(_matching_key(tables, last))
    tables[keys[-1]] = _environment_value(text)
    return tuple(keys)


def _matching_key(table: dict[str, Any], word: str) -> str:
    """A variable's name cannot hold a hyphen or keep its case, so `NORTH_2` finds the site `north-2`."""
    return next((key for key in table if key.upper().replace("-", "_") == word.upper().replace("-", "_")), word.lower())


def _environment_value(text: str) -> object:
    """Lists and tables are written as JSON. Anything else, such as `[::1]:9092`, is left for pydantic to convert."""
    try:
        return json.loads(text) if text.startswith(("[", "{")) else text
    except ValueError:
        return text


def _places(annotation: object, table: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Of every key of a section and of the sections inside it. ID stands for a name that the user chooses."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if name != DERIVED_KEY:
                yield (*table, name)
                yield from _places(field.annotation, (*table, name))
    for inner in get_args(annotation):
        yield from _places(inner, (*table, "ID") if get_origin(annotation) is dict else table)
