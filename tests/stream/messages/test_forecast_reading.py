from dataclasses import replace

from galecast.messages.forecast import Flag, Possible
from galecast.messages.forecast_reading import read_forecast
from tests.support.web import running_site


def test_a_forecast_comes_back_from_its_json_with_every_field():
    plain = running_site(days=0.1).latest
    possible = Possible(plain.mean_kw, plain.median_kw, plain.intervals)
    full = replace(plain, possible=possible, scenarios_kw=plain.mean_kw[None], flags=(Flag.CURTAILED,), cut_out=None)
    for forecast in (plain, full):
        assert read_forecast(forecast.to_json()).to_json() == forecast.to_json()
    read = read_forecast(full.to_json())
    assert (read.origin, read.flags[0].name, read.scenarios_kw.ndim) == (full.origin, "CURTAILED", 2)
    assert read.possible.intervals[0].lower_kw.shape == plain.median_kw.shape
