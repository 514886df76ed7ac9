import json
import re
import tomllib
from pathlib import Path

import pytest

from galecast.settings.loading import load_settings, validate_settings
from tests.support.exports import lines, wall_clock

TIMES = wall_clock("2024-02-03 22:00", 20, minutes=15)
GERMAN = lines(
    "Datum;Zeit;Leistung [MW];Wind;Spann;Spann", (f"{t:%d.%m.%Y;%R};1,{n:02};7,5;1;2" for n, t in enumerate(TIMES))
)
EXPORTS = {
    "German": GERMAN,
    "no header": lines(f"{time:%Y%m%d%H%M}\t{1000 + n}" for n, time in enumerate(TIMES)),
    "a row a turbine": lines('ts,WTG,"Power ""A\\B"""', (f"{time},{n},600" for time in TIMES for n in ("T 1", "T 2"))),
    "a column a turbine": lines("ts,T1 kW,T2 kW,T1 wind,T2 wind", (f"{time},500,600,7,8" for time in TIMES)),
}


def init(galecast, text, *options):
    Path("export.csv").write_text(text)
    return galecast("init", "export.csv", *options)


@pytest.mark.parametrize("export", EXPORTS)
def test_the_settings_read_the_export_as_it_is_read_without_them(galecast, export):
    assert init(galecast, EXPORTS[export]).status == 0
    fed = galecast("feed", "--scada", "export.csv", "--dry-run")
    assert len(fed.out.splitlines()) == 20
    assert fed.out == galecast("feed", "--scada", "export.csv", "--capacity-kw", 2000, "--dry-run").out


@pytest.mark.parametrize("export", EXPORTS)
def test_every_example_in_the_comments_is_a_valid_setting(galecast, export):
    init(galecast, EXPORTS[export])
    text, examples = re.subn(r"(?m)^# (?=\w+ = )", "", Path("galecast.toml").read_text())
    assert examples > 5
    assert validate_settings(tomllib.loads(text)).sites["site"].placed_nwp_file.latitude == 52.4


def test_what_was_found_is_written_and_guesses_are_marked(galecast):
    outcome = init(galecast, GERMAN + "04.02.2024;03:00;65535;7,5;1;2\n", "--site", "Nord Süd")
    site = load_settings("galecast.toml").sites["Nord Süd"]
    assert (site.capacity_kw, site.step_s) == (1200, 900)
    assert (site.scada_file.time, site.scada_file.power_unit) == (("Datum", "Zeit"), "MW")
    assert re.findall(r"(\w+) = .*CHECK", Path("galecast.toml").read_text()) == ["capacity_kw", "timezone"]
    assert "Next: galecast backtest --scada export.csv" in outcome.err


def test_a_later_export_of_one_day_is_read_the_same_way(galecast):
    init(galecast, GERMAN)
    Path("today.csv").write_text(lines(GERMAN.splitlines()[0], "05.03.2024;10:00;0,5;7,5;1;2"))
    assert json.loads(galecast("feed", "--scada", "today.csv", "--dry-run").out)["time"] == "2024-03-05T10:00:00Z"


def test_a_doubt_writes_nothing_until_an_option_settles_it(galecast):
    one_day = lines(GERMAN.splitlines()[:4])
    outcome = init(galecast, one_day)
    assert (outcome.status, Path("galecast.toml").exists()) == (2, False)
    assert "--set scada_file.date_order=" in outcome.err
    settled = ["scada_file.date_order=dmy", "scada_file.timezone=Europe/Berlin", "nwp_file.delay=5h", "levels=[0.9]"]
    outcome = init(galecast, one_day, "--capacity-kw", 3000, *(f"--set={setting}" for setting in settled))
    site = load_settings("galecast.toml").sites["site"]
    assert (site.capacity_kw, site.scada_file.timezone, site.nwp_file.delay.seconds) == (3000, "Europe/Berlin", 18000)
    assert "Nothing in it is a guess" in outcome.err


def test_existing_settings_are_kept_unless_forced(galecast):
    Path("galecast.toml").write_text("# mine")
    assert (init(galecast, GERMAN).status, Path("galecast.toml").read_text()) == (2, "# mine")
    assert (init(galecast, GERMAN, "--force").status, list(load_settings("galecast.toml").sites)) == (0, ["site"])


def test_a_standstill_gives_no_capacity_to_guess(galecast):
    assert "give --capacity-kw" in init(galecast, lines("time,power_kw", (f"{time},0" for time in TIMES))).err


def test_greenbyte_s_stamps_are_marked_as_a_guess(galecast):
    comments = ["# This file was exported by Greenbyte", "# Time zone: UTC", "# Date and time,Power (kW)"]
    init(galecast, lines(comments, (f"{time},600" for time in TIMES)), "--capacity-kw", 2000)
    assert re.findall(r"(\w+) = .*CHECK", Path("galecast.toml").read_text()) == ["stamps"]
