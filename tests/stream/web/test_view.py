import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast.messages.inputs import Reading, Tick, WeatherRun
from galecast.settings.site import SiteSettings
from galecast.times import format_time
from galecast.web.risks import likely_risks
from galecast.web.view import read_detail, read_summary, site_view
from tests.support.farm import CAPACITY_KW, START, STEP, synthetic_farm
from tests.support.web import SETTINGS, running_site

ROUNDING_KW = CAPACITY_KW / 2000 + 0.01


def test_it_holds_the_published_forecast_in_fewer_bytes(site, view):
    assert read_detail(view).forecast == site.latest.to_json()
    assert len(view) < len(site.latest.to_json())


def test_curves_line_up_with_the_messages_behind_them():
    site, messages = Site("north", SETTINGS), synthetic_farm(days=2)
    forecasts = [forecast for message in messages for forecast in site.apply(message)]
    readings = [message for message in messages if isinstance(message, Reading)][-145:]
    run = next(message for message in reversed(messages) if isinstance(message, WeatherRun))
    curves = read_detail(site_view(site)).curves

    assert curves["power_kw"] == pytest.approx([max(0, each.power_kw) for each in readings], abs=ROUNDING_KW)
    assert curves["wind_speed"] == pytest.approx([each.wind_speed for each in readings], abs=0.051)
    assert run.issued_at == site.origin
    assert curves["nwp"][0]["wind_speed"][144 + 6 :: 6] == pytest.approx(run.wind_speed[1:25], abs=0.051)
    four_hours = next(each for each in curves["earlier"] if each["lead_s"] == 4 * 3600)
    said = [forecast.median_kw[23] for forecast in forecasts[-145 - 24 : -24]]
    assert four_hours["median_kw"] == pytest.approx(said, abs=ROUNDING_KW)


def test_a_silence_is_a_gap_and_not_a_zero():
    site = Site("north", SETTINGS)
    assert site_view(site) == b""
    site.apply(Reading(site="north", time=START, power_kw=-20))
    site.apply(Tick(site="north", time=START + STEP))
    summary, detail = read_summary(site_view(site)), read_detail(site_view(site))
    assert detail.curves["power_kw"][-3:] == [None, 0, None]
    assert (summary["power_kw"], summary["origin_s"] - summary["reading_s"]) == (None, 600)


def test_a_restored_site_has_the_same_view(site, view):
    assert site_view(Site.restore(site.id, site.settings, site.save())) == view


def test_scenarios_are_left_out():
    site = running_site(days=0.1, settings=SiteSettings(capacity_kw=CAPACITY_KW, scenarios=20))
    assert "scenarios_kw" in json.loads(site.latest.to_json())
    assert "scenarios_kw" not in json.loads(read_detail(site_view(site)).forecast)


def test_a_warning_is_the_peak_of_the_first_spell_and_the_soonest_comes_first(site):
    up, down, cut_out = np.zeros((3, 144))
    up[10:13], up[50], down[:], cut_out[3] = (0.5, 0.7, 0.6), 0.99, 0.49, 0.2
    forecast = replace(site.latest, ramps=site.latest.ramps._replace(up=up, down=down), cut_out=cut_out)
    assert likely_risks(forecast) == [
        {"kind": "cut_out", "probability": 0.2, "time": format_time(site.origin + timedelta(minutes=40))},
        {"kind": "ramp_up", "probability": 0.7, "time": format_time(site.origin + timedelta(minutes=120))},
    ]
