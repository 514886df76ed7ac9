"""MET Norway's Locationforecast and DWD's MOSMIX."""

import io
import json
import zipfile

import pytest

from galecast.errors import InputError
from galecast.files.formats import content
from tests.support.exports import short

ISSUE, TIMES = "2024-03-01T03:00:00Z", ["2024-03-01T04:00:00Z", "2024-03-01T05:00:00Z"]


def locationforecast():
    details = {
        "air_pressure_at_sea_level": 1019,
        "air_temperature": 5,
        "wind_from_direction": 221,
        "wind_speed_of_gust": 20,
    }
    series = [
        {"time": time, "data": {"instant": {"details": details | speed}}}
        for time, speed in zip(TIMES, ({"wind_speed": 2.5}, {}), strict=True)
    ]
    properties = {"meta": {"updated_at": ISSUE}, "timeseries": series}
    return json.dumps({"type": "Feature", "geometry": {"coordinates": [8.6, 50, 111]}, "properties": properties})


def classic():
    rest = '<windDirection deg="221"/><temperature value="5"/><pressure value="1019"/>'
    times = "".join(
        f'<time from="{time}" to="{time}"><location latitude="50" longitude="8.6">'
        f"<windSpeed {speed}/>{rest}</location></time>"
        f'<time from="{ISSUE}" to="{time}"><location><precipitation value="0"/></location></time>'
        for time, speed in zip(TIMES, ('mps="2.5"', ""), strict=True)
    )
    meta = f'<meta><model runended="{ISSUE}"/></meta>'
    return f'<weatherdata created="{TIMES[0]}">{meta}<product>{times}</product></weatherdata>'


def mosmix(*stations, doctype=""):
    def placemark(name, coordinates, speeds):
        values = {"PPPP": "101900 101900", "FX1": "20 20", "TTT": "278.15 278.15", "DD": "221 221", "FF": speeds}
        data = "".join(
            f'<d:Forecast d:elementName="{k}"><d:value> {v}</d:value></d:Forecast>' for k, v in values.items()
        )
        point = f"<k:coordinates>{coordinates}</k:coordinates>"
        return f"<k:Placemark><k:description>{name}</k:description>{data}{point}</k:Placemark>"

    steps = "".join(f"<d:TimeStep>{time}</d:TimeStep>" for time in TIMES)
    marks = "".join(placemark(*each) for each in (*stations, ("MÜHLHEIM", "8.6,50.0,111", "2.5 -")))
    return (
        f'<?xml version="1.0" encoding="ISO-8859-1"?>\n{doctype}<k:kml xmlns:k="k" xmlns:d="d">'
        f"<d:IssueTime>{ISSUE}</d:IssueTime>{steps}{marks}</k:kml>"
    )


def zipped(**members):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for ending, text in members.items():
            archive.writestr(f"file.{ending}", text)
    return saved.getvalue()


FILES = {
    "JSON": locationforecast(),
    "classic XML": classic(),
    "KML": mosmix().encode("latin-1"),
    "KML saved as UTF-16": mosmix().encode("utf-16"),
    "KML saved with a mark": mosmix().encode("utf-8-sig"),
    "KMZ": zipped(kml=mosmix(), png="an icon"),
}


@pytest.mark.parametrize("form", FILES)
def test_a_point_forecast(exports, form):
    read = exports.nwp(FILES[form])
    (run,) = read.runs
    assert (short(run.issued_at), short(run.time[1])) == ("2024-03-01 03:00", "2024-03-01 05:00")
    assert (run.wind_speed, run.wind_direction, run.temperature, run.pressure) == (
        [2.5, None],
        [221] * 2,
        [5] * 2,
        [1019] * 2,
    )
    assert "warning" not in read.summary
    assert "8.600°E, 556.0 km from the site" in exports.nwp(FILES[form], latitude=55, longitude=8.6).summary


def test_the_station_is_the_nearest(exports):
    text = mosmix(("LIST", "8.4,55.0,26", "9 9"))
    assert [exports.nwp(text, latitude=north, longitude=8.5).runs[0].wind_speed[0] for north in (50, 55)] == [2.5, 9]
    with pytest.raises(InputError, match=r"2 stations: set nwp_file\.latitude"):
        exports.nwp(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mosmix(("&a;", "8,55", "9 9"), doctype='<!DOCTYPE k [<!ENTITY a "aaaa">]>'), "DOCTYPE"),
        (mosmix(("&a;", "8,55", "9 9")), "not valid XML: undefined entity"),
        (mosmix()[:-30], "not valid XML"),
        (mosmix().replace("2.5 -", "2.5"), "1 values of wind_speed_10m"),
        ('<kml xmlns="k"><Document/></kml>', "not MOSMIX"),
        ('<?xml version="1.0"?><GL_MarketDocument xmlns="e"/>', "is XML, but neither"),
        ('{"properties": {"periods": []}}', "not a whole Locationforecast"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_no_whole_forecast_is_refused(exports, text, cause):
    with pytest.raises(InputError, match=cause):
        exports.nwp(text)


def test_a_kmz_is_held_to_the_size_limit(exports, monkeypatch):
    monkeypatch.setattr(content, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match=r"past the size limit of .* unpacked"):
        exports.nwp(zipped(kml=mosmix() + " " * 10_000))
