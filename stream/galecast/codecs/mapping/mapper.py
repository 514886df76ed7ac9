"""From one of a plant's records to a message, which still has the plant's names for its site and turbine."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from galecast.codecs.checking import checked, ignored_fields, to_message
from galecast.codecs.mapping.paths import ABSENT, Scope
from galecast.codecs.mapping.values import name_from, number_from, shown, time_from
from galecast.errors import Reason, Rejected
from galecast.messages.doubts import Doubt, DoubtKind
from galecast.messages.inputs import MAX_RUN_LENGTH, SET_POINTS, Measured, Message, Reading, Signal, WeatherRun
from galecast.settings.inputs import SETTING_OF, FeedMapping, NwpMapping, ScadaMapping
from galecast.settings.kafka import Feed
from galecast.settings.loading import Settings
from galecast.units import Unit, unit_named
from galecast_models.variables import VARIABLES

_Value = TypeVar("_Value")
_LONGEST_TAG = 500
_TIMES_BEFORE_A_DOUBT = 3


class Mapper(ABC):
    """What reading either feed takes."""

    def __init__(self, feed: Feed, mapping: FeedMapping, sites: Container[str]) -> None:
        self._table, self._mapping, self._sites = f"inputs.{feed}", mapping, sites
        self._seen: set[str] = set()
        """The optional fields that some record has had. A path that none has had may be misspelt."""
        paths = [value for value in dict(mapping).values() if isinstance(value, str)]
        self.reads_key = any(path.startswith("@key") for path in paths)
        self._taken = frozenset(name for path in paths for name in (path, path.partition(".")[0]))

    def elements(self, scope: Scope) -> object:
        """A list, if the record holds several messages."""
        return scope.documents[0] if self._mapping.records is None else self._need(scope, "records", _as_list)

    def read(self, scope: Scope) -> tuple[Message | None, tuple[Doubt, ...]]:
        """None for a record that is to be ignored. Raises `Rejected`."""
        doubts: list[Doubt] = []
        message = self._message(scope, doubts)
        if message is not None and isinstance(document := scope.documents[0], dict):
            doubts += ignored_fields(document, message, self._taken)
        return message, tuple(doubts)

    @abstractmethod
    def _message(self, scope: Scope, doubts: list[Doubt]) -> Message | None: ...

    def _site(self, scope: Scope, name: str | None = None) -> str | None:
        """None if the record is someone else's."""
        if self._mapping.other_sites == "reject":
            return name or self._need(scope, "site", name_from)
        with suppress(Rejected):
            name = name or self._need(scope, "site", name_from)
        return name if name in self._mapping.site_names or name in self._sites else None

    def _need(self, scope: Scope, key: str, convert: Callable[[object], _Value], default: str = "") -> _Value:
        path = getattr(self._mapping, key) or default
        if (value := scope.find(path)) is ABSENT:
            raise Rejected(Reason.BAD_FIELD, f"the record has no {path}: check {self._table}.{key}")
        return self._converted(value, key, path, convert)

    def _may_have(
        self, scope: Scope, key: str, convert: Callable[[object], _Value], default: str, doubts: list[Doubt]
    ) -> _Value | None:
        path = getattr(self._mapping, key)
        if (value := scope.find(path or default)) is not ABSENT:
            self._seen.add(key)
            return None if value is None else self._converted(value, key, path or default, convert)
        if path and key not in self._seen:
            doubts.append(Doubt(DoubtKind.ABSENT_FIELD, f'No record has had "{path}". Check {self._table}.{key}.'))
        return None

    def _converted(self, value: object, key: str, path: str, convert: Callable[[object], _Value]) -> _Value:
        try:
            return convert(value)
        except Rejected:
            raise
        except ValueError as error:
            reason = Reason.BAD_TIME if key in ("time", "issued_at") else Reason.BAD_FIELD
            raise Rejected(reason, f"{path} ({self._table}.{key}): {error}") from None

    def _time(self, scope: Scope) -> Callable[[object], object]:
        return partial(time_from, mapping=self._mapping, sent_ms=scope.timestamp_ms)

    def _number(self, unit: Unit) -> Callable[[object], float | None]:
        return partial(number_from, unit=unit, mapping=self._mapping)


class ReadingMapper(Mapper):
    """For a record that holds a whole reading."""

    def __init__(self, mapping: ScadaMapping, sites: Container[str]) -> None:
        super().__init__("scada", mapping, sites)
        self._scada = mapping
        units = {"wind_speed": mapping.speed_unit, "wind_direction": "°"}
        self._numbers = {field: self._number(unit_named(units.get(field, mapping.power_unit))) for field in SETTING_OF}
        self._good = {_quality(value) for value in mapping.good_quality}

    def _message(self, scope: Scope, doubts: list[Doubt]) -> Message | None:
        if (site := self._site(scope)) is None:
            return None
        if isinstance(scope.find("schedule"), list) and scope.find(self._scada.power or "power_kw") is ABSENT:
            return to_message("scada", scope.documents[0])
        fields = self._context(scope, site, doubts) | {"power_kw": None}
        is_good = self._is_good(scope)
        if is_good:
            fields["power_kw"] = self._need(scope, "power", self._numbers["power_kw"], "power_kw")
        for field, key in SETTING_OF.items() if is_good else ():
            if field != "power_kw":
                try:
                    fields[field] = self._may_have(scope, key, self._numbers[field], field, doubts)
                except Rejected as rejected:  # the power is still of use
                    doubts.append(Doubt(DoubtKind.IGNORED_FIELD, f"{rejected.detail}. It counts as missing."))
        return checked(Reading, fields)

    def _context(self, scope: Scope, site: str, doubts: list[Doubt], turbine: str | None = None) -> dict[str, Any]:
        """The fields that say whose reading it is, and of when."""
        if turbine is None and self._scada.turbine:  # without it, a turbine's power would pass for the site's
            turbine = self._need(scope, "turbine", name_from if self._scada.tag else _name_or_none)
        return {
            "site": site,
            "time": self._need(scope, "time", self._time(scope)),
            "turbine": turbine or self._may_have(scope, "turbine", name_from, "turbine", doubts),
            "corrected": self._may_have(scope, "corrected", _as_it_is, "corrected", []),
        } | {name: value for name in ("backfill", "interval_s") if (value := scope.find(name)) is not ABSENT}

    def _is_good(self, scope: Scope) -> bool:
        if (path := self._scada.quality) is None or ("" in self._good and scope.find(path) in (ABSENT, None)):
            return True
        return self._need(scope, "quality", _quality) in self._good


class SignalMapper(ReadingMapper):
    """For a historian's record of one tag."""

    def __init__(self, mapping: ScadaMapping, sites: Container[str]) -> None:
        super().__init__(mapping, sites)
        self._first_times: dict[Measured, set[object]] = {}
        self._tags: dict[Measured, re.Pattern[str]] = {
            field: re.compile(re.sub(r"\\{(site|turbine)\\}", r"(?P<\1>.+?)", re.escape(tag)))
            for field, key in SETTING_OF.items()
            if (tag := getattr(mapping, key))
        }

    def _message(self, scope: Scope, doubts: list[Doubt]) -> Message | None:
        tag = self._need(scope, "tag", name_from)
        for field, pattern in self._tags.items() if len(tag) <= _LONGEST_TAG else ():
            if (match := pattern.fullmatch(tag)) and (site := self._site(scope, match.groupdict().get("site"))):
                fields = self._context(scope, site, doubts, match.groupdict().get("turbine")) | {"power_kw": None}
                if self._is_good(scope):
                    fields[field] = self._need(scope, "value", self._numbers[field])
                elif field in SET_POINTS:
                    return None  # it stands, since a missing one would mean that there is none
                doubts += self._absent_tags(field, fields["time"])
                return checked(Signal, fields | {"field": field, "among": tuple(self._tags)})
        return None

    def _absent_tags(self, field: Measured, time: object) -> list[Doubt]:
        """Those that have not come while another has come several times. A set-point may seldom be sent."""
        times = self._first_times.setdefault(field, set())
        if len(times) < _TIMES_BEFORE_A_DOUBT:
            times.add(time)
            return []
        absent = [SETTING_OF[other] for other in self._tags if other not in (*self._first_times, *SET_POINTS)]
        return [
            Doubt(
                DoubtKind.ABSENT_FIELD,
                f'No record has had the tag "{getattr(self._scada, key)}". Check {self._table}.{key}.',
            )
            for key in absent
        ]


class RunMapper(Mapper):
    """For a record that holds an NWP run, or a part of one."""

    def __init__(self, mapping: NwpMapping, sites: Container[str]) -> None:
        super().__init__("nwp", mapping, sites)
        units = {
            "m/s": mapping.speed_unit,
            "°C": mapping.temperature_unit,
            "hPa": mapping.pressure_unit,
            "kW": mapping.power_unit,
        }
        given = {own: unit_named(name) for own, name in units.items()}
        self._series = {
            variable.name: _each(self._number(given.get(variable.unit, Unit(variable.unit, "other"))))
            for variable in VARIABLES
        }

    def _message(self, scope: Scope, doubts: list[Doubt]) -> Message | None:
        if (site := self._site(scope)) is None:
            return None
        fields = {
            "site": site,
            "source": self._may_have(scope, "source", name_from, "source", doubts),
            "issued_at": self._need(scope, "issued_at", self._time(scope)),
            "time": self._need(scope, "time", _each(self._time(scope))),
        }
        series = {
            name: self._may_have(scope, name.removesuffix("_kw"), convert, name, doubts)
            for name, convert in self._series.items()
        }
        return checked(WeatherRun, fields | series)


def mapper_for(feed: Feed, settings: Settings) -> Mapper | None:
    scada, nwp = settings.inputs.scada, settings.inputs.nwp
    if feed == "nwp":
        return None if nwp is None else RunMapper(nwp, settings.sites)
    return None if scada is None else (SignalMapper if scada.tag else ReadingMapper)(scada, settings.sites)


def _each(convert: Callable[[object], _Value]) -> Callable[[object], list[_Value]]:
    def convert_all(value: object) -> list[_Value]:
        if isinstance(value, list) and len(value) > MAX_RUN_LENGTH:
            raise Rejected(Reason.OVER_LIMIT, f"a series of {len(value)} values; the limit is {MAX_RUN_LENGTH}")
        return list(map(convert, value if isinstance(value, list) else [value]))

    return convert_all


def _as_list(value: object) -> list[object]:
    if not isinstance(value, list | dict):
        raise ValueError(f"{shown(value)} is not a list")
    return value if isinstance(value, list) else [value]


def _name_or_none(value: object) -> str | None:
    return None if value is None else name_from(value)


def _as_it_is(value: object) -> object:
    return value


def _quality(value: object) -> str:
    """192, 192.0 and "192" are one quality, and so are "Good" and "GOOD"."""
    return (shown(value) if isinstance(value, list | dict) else str(value)).strip().lower().removesuffix(".0")
