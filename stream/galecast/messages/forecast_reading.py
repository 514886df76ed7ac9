"""A forecast back from its JSON. Like the JSON, it follows from the annotations of `Forecast`."""

from datetime import datetime
from enum import Enum
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import orjson

from galecast.messages.forecast import Bounds, Forecast


def read_forecast(published: bytes | str) -> Forecast:
    forecast: Forecast = _typed(orjson.loads(published), Forecast)
    return forecast


def _typed(value: Any, hint: Any) -> Any:
    inner, *details = get_args(hint) or (None,)
    if value is None:
        return None
    if get_origin(hint) is Annotated:
        return np.array(value, float) if isinstance(details[0], Bounds) else _typed(value, inner)
    if details == [NoneType]:
        return _typed(value, inner)
    if get_origin(hint) is tuple:
        return tuple(_typed(item, inner) for item in value)
    if hint is datetime:
        return datetime.fromisoformat(value)
    if isinstance(value, dict):
        return hint(**{name: _typed(value[name], each) for name, each in hint.__annotations__.items() if name in value})
    return hint(value) if issubclass(hint, Enum) else value
