"""Columns as a pandas or a Polars frame. Neither library is imported until a frame of it is asked for."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from galecast.errors import GalecastError


def pandas_frame(columns: Mapping[str, Any]) -> Any:
    return _library("pandas").DataFrame(columns)


def polars_frame(columns: Mapping[str, Any]) -> Any:
    """Polars marks a missing number as null, and not as NaN."""
    return _library("polars").DataFrame(columns, strict=False).fill_nan(None)


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise GalecastError(f"this needs {name}: pip install {name}") from None
