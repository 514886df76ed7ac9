import csv
import json
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from pyarrow import parquet

from galecast.backtesting.api import backtest
from galecast.engine.site import Site
from galecast.errors import InputError
from galecast.settings.loading import load_settings
from tests.support.exports import lines, wall_clock
from tests.support.farm import CAPACITY_KW, START

QUICK = ("--model", "persistence")


def published(**arguments):
    found = []
    backtest(**arguments, forecasts=found.append)
    return [forecast.to_json() for forecast in found]


def test_the_forecasts_are_the_engine_s_own_and_every_only_thins_them(galecast, farm):
    site = Site("north", load_settings(farm.config).sites["north"])
    forecasts = [forecast for message in farm.messages for forecast in site.apply(message)]
    status, out, err = galecast("backtest", *farm.options, "--every", "1h", "--forecasts", "f.jsonl")
    assert status == 0
    assert Path("f.jsonl").read_bytes().splitlines() == [f.to_json() for f in forecasts if f.origin.minute == 0]
    assert "720 readings" in err
    assert "persistence" in out
    assert [line.split()[0] for line in out.splitlines()[6:12]] == ["10min", "1h", "2h", "4h", "12h", "24h"]


def test_changing_the_files_after_an_origin_changes_no_forecast_up_to_it(farm, tmp_path):
    cut = f"{START + timedelta(days=3):%FT%TZ}"

    def changed(path, place):
        header, *rows = (line.split(",") for line in path.read_text().splitlines())
        for row in rows:
            row[place] = str(float(row[place]) / 2) if row[0] > cut else row[place]
        (tmp_path / path.name).write_text(lines(map(",".join, [header, *rows])))
        return tmp_path / path.name

    before = published(**farm.paths, every="1h")
    after = published(scada=changed(farm.scada, 1), nwp=changed(farm.nwp, 2), config=farm.config, every="1h")
    assert (after[:72], json.loads(after[71])["origin"]) == (before[:72], cut)
    assert after[72] != before[72]


def test_capacity_alone_will_do_and_the_step_is_the_file_s(galecast):
    rows = [f"{time},{100 + n}" for n, time in enumerate(wall_clock("2024-03-01 00:00", 200, minutes=15))]
    for name, part in (("a.csv", rows[:90]), ("b.csv", rows[90:])):
        Path(name).write_text(lines("Time,Power", part))
    outcome = galecast("backtest", "--scada", "a.csv", "b.csv", "--capacity-kw", 500, "--json", *QUICK)
    assert (outcome.status, json.loads(outcome.out)["step_s"]) == (0, 900)
    assert "200 readings" in outcome.err


def test_a_bad_row_is_reported_and_changes_no_forecast(galecast, farm):
    header, *rows = farm.scada.read_text().splitlines()
    Path("bad.csv").write_text(lines(header, rows[:50], "2026-01-05T08:30:00Z,1e9,5,5", "oops,,,", rows[50:]))
    assert galecast("backtest", "--config", farm.config, "--scada", "bad.csv", *QUICK).err.count("1 row skipped") == 2
    same = {"config": farm.config, "models": "persistence"}
    assert published(scada="bad.csv", **same) == published(scada=farm.scada, **same)


def test_a_site_of_turbines_is_scored_on_their_sum_to_the_last_step(tmp_path):
    rows = (f"{time},{name},{10 * n}" for n, time in enumerate(wall_clock("2024-03-01 00:10", 40)) for name in "AB")
    (path := tmp_path / "scada.csv").write_text(lines("time,turbine,power_kw", list(rows)[:-1]))
    same = {"scada": path, "capacity_kw": 2000, "overrides": {"turbines": {"A": 1000, "B": 1000}}}
    first = backtest(**same, models="persistence").models["persistence"].leads[0]
    assert first.persistence_nmae == pytest.approx(100 * 20 / 2000)
    assert len(published(**same, models="persistence")) == 40


def test_too_few_readings_to_score_is_said_and_is_no_error(galecast):
    Path("one.csv").write_text(lines("time,power_kw", "2024-03-01T00:10Z,50"))
    outcome = galecast("backtest", "--scada", "one.csv", "--capacity-kw", 100, "--report", "r.html", *QUICK)
    assert (outcome.status, "too few readings" in outcome.out) == (0, True)
    assert "1 reading," in Path("r.html").read_text()


@pytest.mark.parametrize("name", ["=1+1", "@cmd", "-2", "+A1", "\tx"])
def test_csv_and_parquet_hold_the_messages_numbers_and_no_formula(farm, tmp_path, name):
    same = {"scada": farm.scada, "capacity_kw": CAPACITY_KW, "site": name, "models": "persistence", "every": "24h"}
    messages = [*map(json.loads, published(**same))]
    backtest(**same, forecasts=tmp_path / "f.csv")
    backtest(**same, forecasts=tmp_path / "f.parquet")
    with (tmp_path / "f.csv").open(newline="") as file:
        text_rows = list(csv.DictReader(file))
    typed_rows = parquet.read_table(tmp_path / "f.parquet").to_pylist()
    for rows in (text_rows, typed_rows):
        assert {row["site"] for row in rows} == {f"'{name}"}
        assert [float(row["median_kw"]) for row in rows] == [kw for m in messages for kw in m["median_kw"]]
        assert [float(row["upper_90_kw"]) for row in rows[:144]] == messages[0]["intervals"][2]["upper_kw"]
    assert text_rows[1]["time"] == f"{typed_rows[1]['time']:%FT%TZ}" == "2026-01-06T00:20:00Z"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--model", "oracle"], "no model 'oracle'"),
        (["--model", "gp-cspeed"], "gp-cspeed needs what this site lacks: nwp"),
        (["--every", "25min"], "whole number of the site's 10min steps"),
        (["--every", "hourly"], "every: 'hourly' is not a duration"),
        (["--warm-up", "30d"], "leaves none of the readings"),
        (["--site", "south"], "no site 'south'"),
        (["--capacity-kw", "0"], "capacity_kw"),
        (["--set", "scada_file.timzone=UTC"], "did you mean timezone"),
        (["--set", "horizon"], "KEY=VALUE"),
        (["--capacity-kw", "92"], "Use --set scada_file.power_unit=VALUE"),
        (["--forecasts", "absent/f.jsonl"], "cannot write absent/f.jsonl"),
        (["--forecasts", "f.xlsx"], "name a .jsonl, .csv or .parquet file"),
    ],
)
def test_bad_options_exit_2_with_the_cause(galecast, farm, options, cause):
    status, out, err = galecast("backtest", "--config", farm.config, "--scada", farm.scada, *options)
    assert (status, out) == (2, "")
    assert cause in err


def test_neither_settings_nor_capacity_is_an_error(farm):
    with pytest.raises(InputError, match=r"--capacity-kw.*--config"):
        backtest(farm.scada)


def test_an_input_is_never_overwritten(galecast, farm):
    before = farm.scada.read_bytes()
    assert galecast("backtest", *farm.options, "--forecasts", farm.scada).status == 2
    assert farm.scada.read_bytes() == before


def test_a_backtest_of_plain_files_imports_nothing_heavy(farm):
    command = [sys.executable, "-X", "importtime", "-m", "galecast", "backtest", *farm.options, *QUICK]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "galecast.backtesting.api" in imported
    assert not imported & {"aiokafka", "aiohttp", "pandas", "pyarrow", "xarray", "sklearn"}
