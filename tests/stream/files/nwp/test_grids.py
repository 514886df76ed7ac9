import gzip

import eccodes
import numpy as np
import pytest
import xarray

from galecast.errors import InputError
from tests.support.exports import short

SITE = {"latitude": 55.1, "longitude": -3.9}
NORTH, EAST = np.array([56.0, 55.0, 54.0]), np.array([355.0, 356.0, 357.0])
ONLY_AT_SITE = np.array([[0, 0, 0], [0, 1.0, 0], [0, 0, 0]])
ISSUE = np.datetime64("2024-03-01T06:00", "ns")
STEPS = np.array([3, 6], "timedelta64[h]").astype("timedelta64[ns]")
SPEEDS = np.array([4.0, 7.0])[:, None, None] * ONLY_AT_SITE
EXPECTED = ("2024-03-01 06:00", ["2024-03-01 09:00", "2024-03-01 12:00"], [4, 7])


def grib(name, hours, value):
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"Ni": 3, "Nj": 3, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for end, place in (("First", 0), ("Last", -1)):
        keys |= {f"latitudeOf{end}GridPointInDegrees": NORTH[place], f"longitudeOf{end}GridPointInDegrees": EAST[place]}
    eccodes.codes_set_key_vals(
        message, keys | {"dataDate": 20240301, "dataTime": 600, "shortName": name, "step": hours}
    )
    eccodes.codes_set_values(message, (value * ONLY_AT_SITE).ravel())
    content = eccodes.codes_get_message(message)
    eccodes.codes_release(message)
    return content


def netcdf(exports, variables, **coordinates):
    path = exports.write(b"")
    xarray.Dataset(variables, coordinates).to_netcdf(path)
    return path


def times_and_speeds(read):
    (run,) = read.runs
    return short(run.issued_at), [*map(short, run.time)], run.wind_speed


def test_grib_in_a_file_a_step_with_several_heights(exports):
    fields = {"10u": 1, "10v": 1, "100u": 3, "100v": -4, "2t": 283.0, "sp": 100_400}
    early, late = (b"".join(grib(name, hours, value) for name, value in fields.items()) for hours in (3, 6))
    read = exports.nwp(early, gzip.compress(late), **SITE)
    (run,) = read.runs
    assert times_and_speeds(read)[:2] == EXPECTED[:2]
    assert (run.wind_u, run.wind_v, run.temperature, run.pressure) == ([3, 3], [-4, -4], [9.85] * 2, [1004] * 2)
    assert "grid point 55.000°N 4.000°W" in read.summary
    assert sorted(path.suffix for path in exports.folder.iterdir()) == [".csv", ".csv"], "no index is left behind"


def test_a_sites_coordinates_serve_unless_the_table_has_its_own(exports):
    path = netcdf(exports, {"si100": (("step", "lat", "lon"), SPEEDS)}, time=ISSUE, step=STEPS, lat=NORTH, lon=EAST)
    assert times_and_speeds(exports.read(nwp=[path], **SITE)) == EXPECTED
    assert times_and_speeds(exports.read(nwp=[path], nwp_file=SITE, latitude=54, longitude=-5)) == EXPECTED


def test_netcdf_with_an_issue_time_and_steps(exports):
    path = netcdf(exports, {"si100": (("step", "lat", "lon"), SPEEDS)}, time=ISSUE, step=STEPS, lat=NORTH, lon=EAST)
    assert times_and_speeds(exports.nwp(path, **SITE)) == EXPECTED


def test_netcdf_on_a_projection_with_standard_names_and_heights(exports):
    east, north = np.meshgrid(EAST, NORTH)
    knots = np.stack([SPEEDS / 2, SPEEDS], axis=1) * 3600 / 1852
    variables = {
        "FF_HUB": (("time", "height", "y", "x"), knots, {"standard_name": "wind_speed", "units": "knots"}),
        "forecast_reference_time": ((), ISSUE),
    }
    where = {"latitude": (("y", "x"), north), "longitude": (("y", "x"), east)}
    path = netcdf(exports, variables, time=ISSUE + STEPS, height=[10, 120], **where)
    assert times_and_speeds(exports.nwp(path, **SITE)) == (*EXPECTED[:2], pytest.approx([4, 7]))


def test_an_ensemble_gives_its_mean_speed(exports):
    dimensions = ("number", "step", "lat", "lon")
    variables = {"u100": (dimensions, [SPEEDS, -SPEEDS]), "v100": (dimensions, [0 * SPEEDS] * 2)}
    path = netcdf(exports, variables, time=ISSUE, step=STEPS, lat=NORTH, lon=EAST)
    assert times_and_speeds(exports.nwp(path, **SITE)) == EXPECTED


def test_a_reanalysis_needs_an_issue_time(exports):
    path = netcdf(exports, {"si10": (("time", "lat", "lon"), SPEEDS)}, time=ISSUE + STEPS, lat=NORTH, lon=EAST)
    with pytest.raises(InputError, match="hindsight"):
        exports.nwp(path, **SITE)
    assert times_and_speeds(exports.nwp(path, **SITE, issued_at="2024-03-01T06:00Z")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "site", "cause"),
    [
        (grib("10si", 3, 4), {}, r"set nwp_file\.latitude and nwp_file\.longitude"),
        (grib("10si", 3, 4), {"latitude": 55, "longitude": 4}, "does not cover the site"),
        (grib("2d", 3, 4), SITE, "no wind or weather.*'d2m'"),
        (grib("10si", 3, 4)[:60], SITE, "cannot read .* as GRIB"),
    ],
    ids=["no coordinates", "far away", "no wind", "cut short"],
)
def test_a_grid_that_cannot_serve_is_refused(exports, content, site, cause):
    with pytest.raises(InputError, match=cause):
        exports.nwp(content, **site)
