"""Seeded properties: whatever is written in a supported form is read back, and no damage causes a crash."""

import csv
import gzip
import io
import json
import random
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as arrow
import pytest
from pyarrow import parquet

from galecast.codecs.decoding import feed_of
from galecast.errors import InputError
from tests.support.sites import decode

ZONES = ["UTC", "Europe/Berlin", "Europe/Dublin", "America/Chicago", "Australia/Sydney", "Asia/Shanghai"]
# The day before a clock change in each of those zones, and the end of a year.
STARTS = ["2023-03-11", "2023-03-25", "2023-03-31", "2023-09-29", "2023-10-28", "2023-11-04", "2023-12-31"]
SPELLINGS = ["%Y-%m-%d|%H:%M:%S", "%d.%m.%Y|%H:%M", "%m/%d/%Y|%I:%M %p", "%d-%b-%y|%H:%M", "%d/%m/%y|%H:%M:%S"]


def save(rng, rows):
    """In any container."""
    form, saved = rng.choice(["text"] * 6 + ["workbook", "parquet"]), io.BytesIO()
    if form == "parquet":
        parquet.write_table(arrow.table(dict(zip(rows[0], zip(*rows[1:], strict=True), strict=True))), saved)
    elif form == "workbook":
        book = openpyxl.Workbook()
        for row in [["North wind farm"], [], *rows]:
            book.active.append(row)
        book.save(saved)
    else:
        mark, missing, text = rng.choice(".,"), rng.choice(["", "NaN", "-"]), io.StringIO()
        writer = csv.writer(
            text,
            delimiter=rng.choice(",;\t|"),
            lineterminator=rng.choice(["\n", "\r\n", "\r"]),
            quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        )
        writer.writerows(rng.sample([["Tägliche Werte"], ["# a comment"], [], ["Site", "North"]], rng.randrange(4)))
        for row in rows:
            cells = [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
            writer.writerows([[missing if cell is None else cell for cell in cells], *[[]] * (rng.random() < 0.02)])
        saved.write(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return gzip.compress(saved.getvalue()) if rng.random() < 0.2 else saved.getvalue()


def random_scada(rng):
    """A file, the settings that it needs, and its readings."""
    minutes, zone, stamps = rng.choice([10, 15, 30, 60]), rng.choice(ZONES), rng.choice(["start", "end"])
    step, start = timedelta(minutes=minutes), datetime.fromisoformat(rng.choice(STARTS)).replace(tzinfo=UTC)
    units = {"kW": 1, "W": 1000, "MW": 1e-3, "kWh": minutes / 60, "MWh": minutes / 60_000}
    unit, spelling, apart = rng.choice(list(units)), rng.choice(SPELLINGS), rng.random() < 0.4
    turbines = rng.choice([[None], [None], ["A1", "A2"]])
    names = ["Date", "Time"] if apart else ["Timestamp"]
    names += [f"{rng.choice(['Power', 'LEISTUNG', 'active_power'])} ({unit})", "Wind speed", "Rotor", "Turbine"]
    readings, rows = [], []
    for n in range(timedelta(days=2) // step):
        local = (start + (n - (stamps == "start")) * step).astimezone(ZoneInfo(zone))
        cells = f"{local:{spelling}}".split("|")
        for turbine in turbines:
            power, wind = round(rng.uniform(-9, 999), 1), round(rng.uniform(0, 25), 2) if rng.random() < 0.9 else None
            readings.append((start + n * step, turbine, pytest.approx(power, abs=1e-4), wind))
            rows.append([*(cells if apart else [" ".join(cells)]), power * units[unit] * 1.0, wind, 12.5, turbine])
    columns = rng.sample(range(len(names) - (turbines == [None])), len(names) - (turbines == [None]))
    rows = [[row[place] for place in columns] for row in [names, *rows[:: rng.choice([1, -1])]]]
    site = {"step": f"{minutes}min", "turbines": dict.fromkeys(filter(None, turbines), 1000)}
    return save(rng, rows), {"site": site, "timezone": zone, "stamps": stamps}, readings


def random_nwp(rng):
    unit, scale = rng.choice([("m/s", 1), ("km/h", 3.6), ("kn", 3600 / 1852)])
    spacing, first = timedelta(minutes=rng.choice([15, 60, 180])), datetime(2024, 2, 28, tzinfo=UTC)
    sources, zone = rng.choice([["icon"], ["gfs", "ecmwf"]]), ZoneInfo(rng.choice(ZONES))
    issues = [first + n * timedelta(hours=12) for n in range(rng.randint(1, 4))]
    values = {
        (source, issue, issue + lead * spacing): round(rng.uniform(0, 30), 2)
        for source in sources
        for issue in issues
        for lead in range(1, 12)
    }
    rows = [[s, i.isoformat(), t.astimezone(zone).isoformat(), speed * scale] for (s, i, t), speed in values.items()]
    return save(rng, [["source", "issued_at", "time", f"wind_speed ({unit})"], *rng.sample(rows, len(rows))]), values


def speeds(runs):
    return {(r.source, r.issued_at, t): speed for r in runs for t, speed in zip(r.time, r.wind_speed, strict=True)}


@pytest.mark.parametrize("seed", range(80))
def test_scada_reads_back(exports, seed):
    content, settings, expected = random_scada(random.Random(seed))
    found = [(r.time, r.turbine, r.power_kw, r.wind_speed) for r in exports.scada(content, **settings).readings]
    assert sorted(found, key=lambda reading: (reading[0], reading[1] or "")) == expected


@pytest.mark.parametrize("seed", range(30))
def test_nwp_reads_back(exports, seed):
    content, expected = random_nwp(random.Random(seed))
    assert speeds(exports.nwp(content).runs) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_open_meteo_reads_back(exports, seed):
    rng, issue = random.Random(seed), datetime(2024, 10, 26, tzinfo=UTC)
    offset, times = timedelta(minutes=30 * rng.randint(-20, 24)), [issue + timedelta(hours=n) for n in range(48)]
    expected = {(model, issue, t): rng.uniform(0, 30) for model in ("icon_d2", "ecmwf_ifs025") for t in times}
    hourly = {"time": rng.choice([[f"{t + offset:%FT%R}" for t in times], [int(t.timestamp()) for t in times]])}
    for (model, _, _), speed in expected.items():
        hourly.setdefault(f"wind_speed_100m_{model}", []).append(3.6 * speed)
    units = {name: "iso8601" if name == "time" else "km/h" for name in hourly}
    answer = {"utc_offset_seconds": int(offset.total_seconds()), "hourly_units": units, "hourly": hourly}
    assert speeds(exports.nwp(json.dumps(answer), issued_at=issue).runs) == pytest.approx(expected, abs=1e-5)


def damage(rng, content):
    damaged = bytearray(content[: rng.choice([60, 200, 1500, len(content)])])
    for _ in range(rng.randint(1, 12)):
        place = rng.randrange(len(damaged) + 1)
        scraps = [b"", b"\n", b'"', b",", b";", b"#", b"-", b":", b"9" * 30, b"e999", "²".encode(), rng.randbytes(2)]
        damaged[place : place + rng.randrange(8)] = rng.choice(scraps)
    return bytes(damaged)


@pytest.mark.parametrize("seed", range(80))
def test_a_damaged_file_is_refused_or_gives_valid_messages(exports, seed):
    rng, messages = random.Random(seed), []
    content, settings, _ = random_scada(rng)
    with suppress(InputError):
        messages += exports.scada(damage(rng, content), **settings).messages
    with suppress(InputError):
        messages += exports.nwp(damage(rng, random_nwp(rng)[0])).messages
    assert [decode(feed_of(message), message.to_json()) for message in messages] == messages
