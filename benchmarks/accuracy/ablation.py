"""The forecaster with one part taken out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from galecast_models.interface import Floats
from galecast_models.tlgp.blend.history import Present
from galecast_models.tlgp.blend.pending import BlendedForecast
from galecast_models.tlgp.blend.stage import Blend
from galecast_models.tlgp.model import Tlgp
from galecast_models.tlgp.weather.outlook import Rows
from galecast_models.tlgp.weather.stage import WeatherStage


def _nothing(*_: object) -> None:
    return None


def _without_residuals(blend: Blend, ahead: Rows, present: Present, residuals: Floats, *rest: Any) -> BlendedForecast:
    return _PREDICT(blend, ahead, present, np.zeros_like(residuals), *rest)


_PREDICT = Blend.predict
_NO_LOCAL_GP = (Blend, "predict", _without_residuals)
_NO_BLEND = (Blend, "_learn_centre", _nothing)

# For each: the inputs that are withheld, and the methods that are replaced.
ABLATIONS = {
    "NWP": (["nwp"], []),
    "measured wind": (["wind_speed"], []),
    "learning the weather GP and the power curve": ([], [(WeatherStage, "learn", _nothing)]),
    "the local GP": ([], [_NO_LOCAL_GP]),
    "TLBO refits": ([], [(Tlgp, "begin_refit", _nothing)]),
    "the blend": ([], [_NO_BLEND]),
    "the blend and the local GP": ([], [_NO_BLEND, _NO_LOCAL_GP]),
    "learning the distribution": ([], [(Blend, "_learn_distribution", _nothing)]),
}


@contextmanager
def ablated(part: str) -> Iterator[list[str]]:
    """Gives the inputs to withhold."""
    withheld, replacements = ABLATIONS[part]
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(patch.object(*replacement))
        yield withheld
