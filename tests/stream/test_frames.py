import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest

import galecast
from tests.support.farm import CAPACITY_KW, synthetic_farm

MESSAGES = [message.model_dump(exclude_defaults=True, exclude={"site"}) for message in synthetic_farm(days=2)]
SCADA = pd.DataFrame([message for message in MESSAGES if "issued_at" not in message])
NWP = pd.concat([pd.DataFrame(message) for message in MESSAGES if "issued_at" in message])
BERLIN = SCADA.assign(time=SCADA["time"].dt.tz_convert("Europe/Berlin"))
LEADS = NWP.assign(lead=NWP["time"] - NWP["issued_at"]).drop(columns="time")


@pytest.fixture
def polars():
    return pytest.importorskip("polars")


def messages(scada, nwp, **overrides):
    found = []
    galecast.feed(scada, nwp, capacity_kw=CAPACITY_KW, overrides=overrides, dry_run=found.append)
    return [message.model_dump(exclude_defaults=True, exclude={"site"}) for message in found]


@pytest.mark.parametrize(
    ("scada", "nwp", "overrides"),
    [
        (SCADA, NWP, {}),
        (BERLIN.set_index("time").rename_axis(None), NWP.set_index(["issued_at", "time"]), {}),
        (BERLIN.assign(time=BERLIN["time"].dt.tz_localize(None)), LEADS, {"scada_file.timezone": "Europe/Berlin"}),
        ([SCADA[100:], SCADA[:100].convert_dtypes()], NWP.astype({"wind_speed": "float32"}), {}),
        (SCADA.assign(**{"Power (MW)": SCADA["power_kw"] / 1000}).drop(columns="power_kw"), NWP, {}),
    ],
)
def test_pandas_frames_are_read_as_files_are(scada, nwp, overrides):
    assert messages(scada, nwp, **overrides) == MESSAGES


def test_polars_frames_are_too(polars):
    assert messages(polars.from_pandas(BERLIN).lazy(), polars.from_pandas(LEADS)) == MESSAGES


def test_a_series_is_a_frame_of_one_column_and_its_gaps_are_missing():
    power = SCADA.set_index("time")["power_kw"][:3].copy()
    power.iloc[1] = float("nan")
    assert [message["power_kw"] for message in messages(power, None)] == [power.iloc[0], None, power.iloc[2]]


@pytest.mark.parametrize(
    ("scada", "said"), [(SCADA[:0], "is empty"), (SCADA[["power_kw"]], "scada_file.time"), ({"time": []}, "a dict")]
)
def test_what_cannot_be_read_is_explained(scada, said):
    with pytest.raises(galecast.InputError, match=said):
        galecast.backtest(scada, capacity_kw=CAPACITY_KW)


@pytest.fixture(scope="module")
def backtested():
    forecasts = []
    options = {"site": "<b>north", "models": ["tlgp", "persistence"], "every": "1h", "forecasts": forecasts.append}
    return galecast.backtest(SCADA, NWP, capacity_kw=CAPACITY_KW, **options), forecasts[30]


def test_scores_and_forecasts_become_pandas_frames(backtested):
    result, forecast = backtested
    scores, lead = result.to_pandas().set_index(["model", "lead_s"]), result.models["tlgp"].leads[1]
    assert scores.loc["tlgp", lead.lead_s][["nmae", "coverage_90"]].tolist() == [lead.nmae, lead.intervals[2].coverage]
    frame = forecast.to_pandas()
    assert frame["time"].iloc[-1] == forecast.origin + pd.Timedelta("24h")
    assert frame["upper_95_kw"].tolist() == forecast.intervals[-1].upper_kw.tolist()


def test_and_polars_frames(backtested, polars):
    for each in backtested:
        pd.testing.assert_frame_equal(each.to_polars().to_pandas(), each.to_pandas(), check_dtype=False)


def test_a_notebook_gets_tables_and_a_fan_in_which_text_stays_text(backtested):
    result, forecast = backtested
    page = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    assert page.find("p/b").text.startswith("<b>north")
    assert f"{result.models['tlgp'].leads[0].nmae:.2f}" in [cell.text for cell in page.iter("td")]
    chart = ElementTree.fromstring(forecast._repr_svg_())
    assert chart.find("{*}title").text.startswith("<b>north")
    assert len(chart.findall("{*}polygon")) == len(forecast.intervals)
    assert len(chart.find("{*}polyline").get("points").split()) == 144


def test_neither_library_is_needed():
    program = """
import sys
sys.modules["pandas"] = sys.modules["polars"] = None
import galecast
galecast.backtest
galecast.Forecaster(capacity_kw=9, model="persistence").update({"time": "2026-01-05T10:20Z", "power_kw": 4}).to_polars()
"""
    assert (
        "pip install polars" in subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    )


def test_a_frame_with_a_column_for_each_hour():
    frame = pd.DataFrame([range(501, 525)] * 2, pd.date_range("2024-03-25", periods=2), range(1, 25))
    galecast.feed(frame, capacity_kw=2000, dry_run=(messages := []).append)
    assert (len(messages), messages[0].time.hour, messages[0].power_kw) == (48, 1, 501)
