"""Snapshots outlive releases. If this fails, old ones may no longer restore: add a way to read them."""

import re

import pytest

from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES
from tests.support.models import trained


def under(prefix, names):
    return {f"{prefix}/{name}" for name in names}


def stage(model):
    return {"columns", "scale"} | under("N", model)


def lagged(fit):
    return HISTORY | under("fit", {"leads", "variance_scale", *fit})


def direct(model, *more):
    return lagged({"scale", *more} | under("+N", model))


def weather(model, tuning, stages, tuned=None):
    names = HISTORY | under("hours", SERIES) | under("wind", SERIES) | {"fit/tuning/expires"}
    for name in stages:
        names |= under(f"fit/stages/{name}", stage(model))
    for name in tuned or stages:
        names |= under(f"fit/tuning/{name}", {"columns", "scale"} | under("regressor", tuning))
    return names


def either(with_weather, without):
    return under("weather", with_weather) | under("lagged", without)


SERIES = {"newest", "rows"}
HISTORY = {"schedule"} | under("power", SERIES)
GP = {"logs", "scale", "inputs", "weights", "site_variances", "noise"}
SPARSE = {"widths", "centres", "weights", "covariance", "noise"}
NETWORK = {"weights", "noise"}
SVR = {"width", "vectors", "weights", "offset", "noise"}
TWO_STAGES = ("correction", "power", "power+N")
LAYOUTS = {
    "persistence": lagged([]),
    "moving-average": lagged([]),
    "grey": lagged([]),
    "arima": lagged(["gains", "variance"]),
    "gp": lagged(GP),
    "tlgp-classic": lagged(["tuning/logs"]) | {"values"} | under("window", ["factor", "pivots", "targets", "weights"]),
    "grnn": direct(["width", "inputs", "targets", "noise"]),
    "wavelet-nn": direct(NETWORK, "lags", "filters"),
    "gp-cspeed": weather(GP, ["logs", "scale"], (*TWO_STAGES, "correction+N")),
    "gp-direct": weather(GP, ["logs", "scale"], ("power", "power+N")),
    "sbl-cs": weather(SPARSE, ["widths"], TWO_STAGES),
    "osbl-cs": weather(SPARSE, ["widths"], TWO_STAGES, tuned=("correction", "power", "power+near")),
    "mlp": either(weather(NETWORK, [], TWO_STAGES), direct(NETWORK)),
    "svr": either(weather(SVR, ["width", "penalty"], TWO_STAGES), direct(SVR)),
}


@pytest.mark.parametrize("name", [name for name in MODEL_NAMES if name != DEFAULT_MODEL])
def test_the_names_in_saved_state_stay_as_released(name):
    assert {re.sub(r"\d+", "N", key) for key in trained(name).model.save()} == LAYOUTS[name]
