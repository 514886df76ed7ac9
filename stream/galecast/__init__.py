"""Streaming wind-power forecasts with intervals.

The names in `__all__` are the whole public Python API. Every other module, and `galecast_models`, may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from galecast.errors import GalecastError, InputError

if TYPE_CHECKING:
    from galecast.backtesting.api import backtest
    from galecast.backtesting.result import BacktestResult
    from galecast.feeding.api import feed
    from galecast.forecaster import Forecaster
    from galecast.messages.forecast import Forecast
    from galecast.messages.product import Issue

__all__ = ["BacktestResult", "Forecast", "Forecaster", "GalecastError", "InputError", "Issue", "backtest", "feed"]

# Loaded on first use: the command line must limit BLAS's threads before numpy is imported. No module may share one of
# these names, because importing it would replace the attribute.
_HOMES = {
    "BacktestResult": "backtesting.result",
    "Forecast": "messages.forecast",
    "Forecaster": "forecaster",
    "Issue": "messages.product",
    "backtest": "backtesting.api",
    "feed": "feeding.api",
}

if not TYPE_CHECKING:  # a type checker would let any misspelt name through

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'galecast' has no attribute {name!r}")
        return getattr(import_module(f"galecast.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
