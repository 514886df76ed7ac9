import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from galecast import Forecaster, InputError
from galecast.cli.state import _load
from galecast.settings.loading import validate_settings
from tests.support.command import run
from tests.support.farm import CAPACITY_KW, START, as_samples, synthetic_farm

READING = {"time": "2026-01-05T10:20:00Z", "power_kw": 4125.0}
RUN = {"issued_at": "2026-01-05T06:00:00Z", "time": ["2026-01-05T10:00:00Z", "2026-01-05T13:00:00Z"]}


def give(site, line):
    message = json.loads(line)
    return site.add_weather(message) if "issued_at" in message else site.update(message)


def write_files(folder, messages):
    rows = [json.loads(message.to_json()) for message in messages]
    pd.DataFrame([row for row in rows if "issued_at" not in row]).to_csv(folder / "scada.csv", index=False)
    pd.concat([pd.DataFrame(row) for row in rows if "issued_at" in row]).to_csv(folder / "nwp.csv", index=False)
    return ["--scada", folder / "scada.csv", "--nwp", folder / "nwp.csv", "--site", "north"]


@pytest.mark.parametrize(("days", "settings"), [(1.5, {"ramp_size": 0.2}), (0.5, {"sample_every": "5min"})])
def test_saved_and_restored_at_every_message_it_gives_the_commands_forecasts(capsys, tmp_path, days, settings):
    messages = synthetic_farm(days=days)
    if "sample_every" in settings:
        messages = as_samples(messages, timedelta(minutes=5))
    options = [*write_files(tmp_path, messages), "--capacity-kw", CAPACITY_KW]
    options += [f"--set={key}={value}" for key, value in settings.items()]
    assert run(capsys, "backtest", *options, "--forecasts", tmp_path / "f.jsonl").status == 0
    site, forecasts = Forecaster(capacity_kw=CAPACITY_KW, **settings), []
    for message in messages:
        forecasts.append(give(site, message.to_json()))
        site = Forecaster.restore(site.save())
    expected = (tmp_path / "f.jsonl").read_bytes().splitlines()
    assert len(expected) == days * 144
    assert [forecast.to_json() for forecast in forecasts if forecast] == expected


def test_its_bytes_go_into_the_service_and_the_services_come_back(tmp_path):
    settings = {"capacity_kw": CAPACITY_KW, "horizon": "6h", "levels": [0.6, 0.9]}
    site, (*past, last) = Forecaster(**settings), synthetic_farm(days=0.25)
    for message in past:
        give(site, message.to_json())
    (tmp_path / "saved").write_bytes(site.save())
    imported = _load(validate_settings({"sites": {"north": settings}}), tmp_path / "saved", None)
    exported = Forecaster.restore(imported.save())
    assert imported.resets == []
    assert imported.apply(last)[0].to_json() == site.update(last).to_json() == exported.update(last).to_json()


@pytest.mark.parametrize(
    ("method", "bad", "said"),
    [
        ("update", {"time": "2026-01-05T10:30:00", "power_kw": 1}, "no UTC offset"),
        ("update", {"time": "2026-01-05T10:30:00Z"}, "power_kw"),
        ("update", {"time": "2026-01-05T10:30:00Z", "power_kw": "1"}, "power_kw"),
        ("update", {"time": "2026-01-05T10:30:00Z", "power_kw": 1e6, "site": "north"}, "power_out_of_range"),
        ("update", {"time": "2126-01-05T10:30:00Z", "power_kw": 1}, "ahead of the clock"),
        ("update", READING | {"power_kw": 1}, "conflict"),
        ("update", [READING], "dict"),
        ("add_weather", RUN | {"wind_speed": [1]}, "1 values for 2 times"),
        ("add_weather", RUN, "needs wind_speed"),
        ("close_step", "soon", "time"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(method, bad, said):
    site = Forecaster(capacity_kw=8200)
    site.update(READING)
    before = site.save()
    with pytest.raises(InputError, match=said):
        getattr(site, method)(bad)
    assert site.save() == before


def test_bad_settings_and_bad_bytes_are_explained():
    with pytest.raises(InputError, match=r"capacity_kw: Field required.*did you mean horizon"):
        Forecaster(horizn="6h")
    for saved in (Forecaster(capacity_kw=1).save()[:-1], b"", "saved.snapshot"):
        with pytest.raises(InputError, match=r"snapshot|bytes"):
            Forecaster.restore(saved)


def test_a_site_keeps_to_one_id(tmp_path):
    (tmp_path / "g.toml").write_text("[sites.north]\ncapacity_kw = 8200")
    for site in (Forecaster(capacity_kw=8200), Forecaster(config=tmp_path / "g.toml")):
        assert site.update(READING | {"site": "north"}).site == "north"
        with pytest.raises(InputError, match="unknown_site"):
            site.update(READING | {"site": "south"})


def test_the_values_of_frames_are_taken_and_a_likely_slip_is_pointed_out():
    site = Forecaster(capacity_kw=8200)
    site.add_weather({**RUN, "time": pd.to_datetime(RUN["time"]), "wind_speed": np.array([8, 9], np.float32)})
    forecast = site.update(
        pd.Series({"time": pd.Timestamp(READING["time"]), "power_kw": np.int64(4), "limit_kw": pd.NA})
    )
    assert forecast.nwp_issued_at == START + timedelta(hours=6)
    with pytest.warns(UserWarning, match="windSpeed"):
        assert (
            "scada_missing" in site.update({"time": "2026-01-05T10:30:00Z", "power_kw": np.nan, "windSpeed": 5}).flags
        )


def test_a_step_that_waits_for_a_turbine_can_be_closed():
    site = Forecaster(capacity_kw=3000, turbines={"a": 1000, "b": 1000, "c": 1000})
    assert [site.update(READING | {"power_kw": 500, "turbine": name}) for name in "ab"] == [None, None]
    assert "turbines_missing" in site.close_step(READING["time"]).flags
