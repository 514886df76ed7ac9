"""A guess at the `[inputs]` table for sampled records. Whatever the records cannot settle is marked CHECK."""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from galecast.codecs.connect import unwrap
from galecast.errors import Rejected
from galecast.files.cells import vocabulary
from galecast.files.cells.vocabulary import words_of
from galecast.inspecting.fields import Leaves, as_time, best_for, leaves_of, named, numbers_in, time_paths
from galecast.inspecting.sampling import Sampled
from galecast.settings.inputs import SETTING_OF
from galecast.settings.kafka import Feed
from galecast.settings.loading import Settings
from galecast.units import Unit, split_unit, unit_named
from galecast_models.variables import VARIABLES

_SITE = r"(wind ?)?(site|plant|farm|park|asset|station|location|facility)( ?(id|name|code))?"
_TAG = r"(tag|point|signal|metric|item|node|datapoint)( ?(id|name|path))?|name|path"
_ISSUE = r"(issued?|run|init|initialization|reference|ref|base|analysis|model run)( (at|time|date|ts))?"
_POWER_UNITS = {"kW": 1.0, "MW": 1e3, "W": 1e-3}
_UNIT_KEYS = {quantity: f"{quantity}_unit" for quantity in ("speed", "temperature", "pressure", "power")}
_GOOD = ("192", "good", "true", "ok")
_HUB_M = 100
_MOST_NAMES = 20


class Proposal:
    """The keys of a table, and the doubts about them."""

    def __init__(self, feed: Feed, settings: Settings, sampled: Sequence[Sampled]) -> None:
        self.table: dict[str, Any] = {}
        self._checks: dict[str, str] = {}
        self._feed, self._settings = feed, settings
        documents = [each.document for each in sampled if not isinstance(each.document, Rejected)]
        self._leaves = dict(leaves_of(self._messages(documents)))
        self._keys = leaves_of((each.key for each in sampled if not isinstance(each.key, Rejected)), "@key")
        self._site_names: list[object] = []
        if feed == "scada":
            self._propose_reading()
        else:
            self._propose_run()
        self._propose_site()

    def lines(self) -> list[str]:
        lines = [f"[inputs.{self._feed}]"]
        for key in sorted(self.table | self._checks, key=lambda key: not key.startswith(("records", "site"))):
            line = f"{key} = {_toml(self.table[key])}" if key in self.table else f"# {key} ="
            lines.append(f"{line}  # CHECK: {self._checks[key]}" if key in self._checks else line)
        return lines

    def _messages(self, documents: list[object]) -> list[object]:
        """With the readings taken out of a record's one list of objects, if it has one."""
        documents = [
            each for document in documents for each in (document if isinstance(document, list) else [document])
        ]
        objects = [each for each in map(_unwrapped, documents) if isinstance(each, dict)]
        lists = {
            name
            for each in objects
            for name, value in each.items()
            if value and isinstance(value, list) and isinstance(value[0], dict)
        }
        if self._feed == "nwp" or len(lists) != 1:
            return list(objects)
        self.table["records"] = name = lists.pop()
        inner = [element for each in objects if isinstance(each.get(name), list) for element in each[name]]
        return [*inner, *({key: value for key, value in each.items() if key != name} for each in objects)]

    def _propose_reading(self) -> None:
        leaves = self._leaves
        times = time_paths(leaves)
        self._propose_time("time", times)
        self._checks["stamps"] = '"start" if a time marks the start of its interval, or else "end"'
        if vocabulary.START.intersection(words_of(self.table["time"])):
            self.table["stamps"] = "start"
        numeric = {path: values for path, values in leaves.items() if numbers_in(values) and path not in times}
        tag, value = named(leaves | dict(self._keys), _TAG), named(numeric, "value|val|v|double value")
        tag = tag or ("@key" if value and "@key" in self._keys and not best_for("power_kw", numeric) else None)
        tag = tag or (named(leaves, "id") if value and not best_for("power_kw", numeric) else None)
        if tag and value:
            self.table |= {"tag": tag, "value": value}
            self._propose_tags(sorted(set(map(str, (leaves | dict(self._keys))[tag]))))
        else:
            self._propose_fields(numeric)
        if (turbine := named(leaves, vocabulary.TURBINE_COLUMN.pattern)) and not named([turbine], _SITE):
            self._guess("turbine", turbine, "the site must list these in its turbines; remove it if it names the site")
        if quality := named(leaves, r"q|qual|quality( code)?|status code"):
            self.table["quality"] = quality
            seen = [value for value in leaves[quality] if isinstance(value, str | int)] or ["Good"]
            good = next((each for each in seen if str(each).lower() in _GOOD), max(seen, key=seen.count))
            self._guess("good_quality", [good], "any other quality means missing")

    def _propose_fields(self, numeric: Leaves) -> None:
        for field, key in SETTING_OF.items():
            if found := best_for(field, numeric):
                rival = best_for(field, numeric.keys() - {found[0]})
                self._guess(key, found[0], "another field could be this too" if rival else "")
                self._propose_unit(field, found[1], numbers_in(numeric[found[0]]))
        if "power" not in self.table:
            self._checks["power"] = "no field is plainly the active power"

    def _propose_tags(self, tags: list[str]) -> None:
        for field, key in SETTING_OF.items():
            if found := best_for(field, tags):
                parts = re.split(r"([./:])", found[0])
                alike = [
                    each
                    for tag in tags
                    if len(each := re.split(r"([./:])", tag)) == len(parts) and each[-1] == parts[-1]
                ]
                for place in range(0, len(parts) - 1, 2):
                    varies = place > 0 and len({each[place] for each in alike}) > 1
                    is_turbine = varies or vocabulary.TURBINE_NAME.fullmatch(" ".join(words_of(parts[place])))
                    if is_turbine and "{turbine}" not in parts:
                        parts[place] = "{turbine}"
                    elif place == 0 and not named(self._leaves, _SITE):
                        parts[place], self._site_names = "{site}", [re.split(r"[./:]", tag)[0] for tag in tags]
                self._guess(key, "".join(parts), "a turbine's tag needs {turbine} in place of its name")
                self._propose_unit(field, found[1], [])
        if "power" not in self.table:
            self._checks["power"] = "no tag is plainly the active power: sample more with --count"

    def _propose_unit(self, field: str, unit: Unit | None, values: list[float]) -> None:
        if field == "wind_speed":
            self._guess("speed_unit", unit.name if unit else "m/s", "" if unit else "the field's name does not say")
        elif field == "power_kw" and unit:
            self.table["power_unit"] = unit.name
        elif field == "power_kw":
            capacity_kw = max((site.capacity_kw for site in self._settings.sites.values()), default=0)
            peak = max(values, default=0)
            fitting = [name for name, kw in _POWER_UNITS.items() if capacity_kw / 500 < peak * kw <= 1.2 * capacity_kw]
            basis = f"guessed from a highest value of {peak:g}" if fitting else "the field's name does not say"
            self._guess("power_unit", next(iter(fitting), "kW"), basis)

    def _propose_run(self) -> None:
        times = time_paths(self._leaves)
        issue = named(self._leaves, _ISSUE)
        self._propose_time("issued_at", [issue] if issue else [])
        self._propose_time(
            "time", sorted((path for path in times if path != issue), key=lambda path: -len(self._leaves[path]))
        )
        if source := named(self._leaves, "source|model( name)?|provider"):
            self.table["source"] = source
        for variable in VARIABLES:
            for path, values in sorted(self._leaves.items(), key=lambda leaf: _merit(leaf[0])):
                name, unit = split_unit(path.rpartition(".")[2])
                if (
                    numbers_in(values)
                    and path not in times
                    and re.fullmatch(rf"(?:{variable.aliases})(_?\d+(_?m)?)?", "_".join(words_of(name)))
                ):
                    key = variable.name.removesuffix("_kw")
                    doubt = "it must be a forecast, and not what was measured" if key == "power" else ""
                    self._guess(key, path, "there are several" if key in self.table else doubt)
                    if not unit and variable.other_unit and max(numbers_in(values)) > variable.other_unit[1]:
                        unit = unit_named(variable.other_unit[0])
                    if unit and unit.quantity in _UNIT_KEYS and variable.name != "wind_speed_spread":
                        self.table[_UNIT_KEYS[unit.quantity]] = unit.name
        if "speed_unit" not in self.table:
            self._guess("speed_unit", "m/s", "the field's name does not say")
        if "power" in self.table and "power_unit" not in self.table:
            self._guess("power_unit", "kW", "the field's name does not say")

    def _propose_time(self, key: str, paths: list[str]) -> None:
        if not paths:
            self._guess(key, "@timestamp", "no field looks like it, so this is when the record was sent")
            return
        self._guess(key, paths[0], "other fields hold times too" if len(paths) > 1 else "")
        found = as_time(self._leaves[paths[0]][0])
        if isinstance(found, str):
            self.table["time_unit"] = found
        elif not isinstance(found, datetime):
            self._checks["time_format"] = 'the times are not ISO 8601: give a pattern such as "%d.%m.%Y %H:%M:%S"'
        if not isinstance(found, str) and (found is None or found.tzinfo is None):
            self._guess("timezone", "UTC", "the times have no offset")

    def _propose_site(self) -> None:
        sites, paths = self._settings.sites, self._leaves | dict(self._keys)
        if not self._site_names:
            if (
                path := named(paths, _SITE) or next((key for key in self._keys if key != self.table.get("tag")), None)
            ) is None:
                self._guess(
                    "site", f"={next(iter(sites), 'SITE')}", "no field names the site, so every record is this one's"
                )
                return
            self.table["site"], self._site_names = path, paths[path]
        if strangers := sorted({name for name in map(str, self._site_names) if name not in sites})[:_MOST_NAMES]:
            are_turbines = {*map(str, paths.get(self.table.get("turbine", ""), ()))} >= set(strangers)
            site_id = next(iter(sites)) if len(sites) == 1 and (len(strangers) == 1 or are_turbines) else None
            self._guess(
                "site_names", {name: site_id or name for name in strangers}, "give each the id of its [sites] table"
            )

    def _guess(self, key: str, value: object, doubt: str) -> None:
        self.table[key] = value
        if doubt:
            self._checks[key] = doubt


def _merit(path: str) -> tuple[bool, float]:
    """Of a field of a run, among others of its kind."""
    return "forecast" in path.lower(), -abs(_height_m(path) - _HUB_M)


def _height_m(path: str) -> int:
    return int(found[1]) if (found := re.search(r"(\d{1,3})_?m?$", path)) else 0


def _unwrapped(document: object) -> object:
    try:
        return unwrap(document)
    except Rejected:
        return None


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    # JSON's escapes are TOML's, but for characters beyond the first 65,536.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)
