"""Which of a forecast's ramp and cut-out probabilities deserve a warning."""

from datetime import timedelta
from typing import TypedDict

import numpy as np

from galecast.messages.forecast import Forecast
from galecast.times import format_time
from galecast_models.interface import DAY_S

LIKELY_RAMP = 0.5
LIKELY_CUT_OUT = 0.2  # lower, because the whole site's power is at stake
WITHIN_S = 3 * DAY_S  # further ahead, the timing of either is not known


class Risk(TypedDict):
    """A ramp or a cut-out that is likely enough to show."""

    kind: str
    probability: float
    time: str


def likely_risks(forecast: Forecast) -> list[Risk]:
    """For each kind, the peak of its first spell above the threshold. The soonest comes first."""
    risks, leads = [], WITHIN_S // forecast.step_s
    for kind, chances, threshold in (
        ("ramp_up", forecast.ramps.up, LIKELY_RAMP),
        ("ramp_down", forecast.ramps.down, LIKELY_RAMP),
        ("cut_out", forecast.cut_out, LIKELY_CUT_OUT),
    ):
        if chances is not None and (likely := chances[:leads] >= threshold).any():
            first = int(likely.argmax())
            peak = first + int((chances[first:leads] * np.logical_and.accumulate(likely[first:])).argmax())
            time = forecast.origin + timedelta(seconds=(peak + 1) * forecast.step_s)
            risks.append(Risk(kind=kind, probability=float(chances[peak]), time=format_time(time)))
    return sorted(risks, key=lambda risk: risk["time"])
