"""The published messages as a consumer reads them, derived from the annotations of `Forecast` and `Issue`."""

from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, create_model

from galecast.messages.forecast import Bounds, Flag, Forecast
from galecast.messages.product import Issue

_CONFIG = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)
_READ_AS = {datetime: AwareDatetime, Flag: Annotated[Flag | str, Field(union_mode="left_to_right")]}
_OWNERS: dict[type[BaseModel], Any] = {}  # the class that each model was derived from


def read_forecast(published: bytes) -> Forecast:
    """The inverse of `Forecast.to_json`. A flag that this release does not know stays a string."""
    forecast: Forecast = _from_message(ForecastMessage.model_validate_json(published))
    return forecast


def read_issue(published: bytes) -> Issue:
    """The inverse of `Issue.to_json`."""
    issue: Issue = _from_message(IssueMessage.model_validate_json(published))
    return issue


def bounds_of(hint: Any) -> Bounds | None:
    """Those of a field that is an array, whether or not it may be None."""
    if get_origin(hint) not in (Annotated, Union, UnionType):
        return hint if isinstance(hint, Bounds) else None
    return next(filter(None, map(bounds_of, get_args(hint))), None)


@cache
def _model(owner: Any) -> type[BaseModel]:
    declared: dict[str, Any] = {name: (_json_type(hint), ...) for name, hint in owner.__annotations__.items()}
    if is_dataclass(owner):
        optional = {field.name: (_json_type(field.type), None) for field in fields(owner) if field.default is None}
        declared = {"schema_version": (Literal[1], Field(alias="schema"))} | declared | optional
    model: type[BaseModel] = create_model(
        f"{owner.__name__}Message", __config__=_CONFIG, __doc__=owner.__doc__, **declared
    )
    _OWNERS[model] = owner
    return model


def _json_type(hint: Any) -> Any:
    origin: Any = get_origin(hint)
    inner, *details = get_args(hint) or (None,)
    if origin is Annotated and isinstance(bounds := details[0], Bounds):
        json_type: Any = Annotated[float, Field(ge=bounds.least, le=bounds.most)]
        for _ in range(bounds.dimensions):
            json_type = list[json_type]
        return json_type
    if origin is Annotated:
        return Annotated[_json_type(inner), *details]
    if details == [NoneType]:
        return _json_type(inner) | None
    if origin is tuple:
        return list[_json_type(inner)]  # type: ignore[misc]
    return _model(hint) if hasattr(hint, "_fields") else _READ_AS.get(hint, hint)


def _from_message(value: Any, hint: Any = None) -> Any:
    if isinstance(value, BaseModel):
        owner = _OWNERS[type(value)]
        return owner(
            **{name: _from_message(getattr(value, name), hint) for name, hint in owner.__annotations__.items()}
        )
    if isinstance(value, list):
        return np.array(value) if bounds_of(hint) else tuple(map(_from_message, value))
    return value


ForecastMessage = _model(Forecast)
IssueMessage = _model(Issue)
