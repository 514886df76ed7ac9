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


def grib(name, hours, value, **more):
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"Ni": 3, "Nj": 3, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for end, place in (("First", 0), ("Last", -1)):
        keys |= {f"latitudeOf{end}GridPointInDegrees": NORTH[place], f"longitudeOf{end}GridPointInDegrees": EAST[place]}
    eccodes.codes_set_key_vals(
        message, keys | {"dataDate": 20240301, "dataTime": 600, "shortName": name, "step": hours}
    )
    for key, setting in more.items():
        eccodes.codes_set(message, key, setting)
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


def at(level, **more):
    kind, height = level if isinstance(level, tuple) else ("heightAboveGround", level)
    return {"typeOfLevel": kind, "level": height, **more}


@pytest.mark.parametrize("aloft", [("tropopause", 0), ("maxWind", 0), ("isobaricInhPa", 100), ("hybrid", 100), 1000])
def test_grib_is_read_nearest_the_hub_and_never_aloft(exports, aloft):
    upper = grib("ws", 3, 35, **at(aloft)) + grib("t", 3, 223, **at(aloft))
    lower = grib("ws", 3, 4, **at(10)) + grib("ws", 3, 5, **at(80)) + grib("t", 3, 300, **at(("surface", 0)))
    (run,) = exports.nwp(upper + lower + grib("2t", 3, 288), **SITE).runs
    assert (run.wind_speed, run.temperature) == ([5], [14.85])
    with pytest.raises(InputError, match="no wind or weather near the ground"):
        exports.nwp(upper, **SITE)


@pytest.mark.parametrize(
    ("name", "dimension", "attributes"),
    [
        ("x_wind_pl", "pressure", {"standard_name": "wind_speed"}),
        ("ws", "z", {}),
        ("ws", None, {"level": "tropopause"}),
        ("top", None, {"standard_name": "wind_speed", "long_name": "Wind at the level of maximum wind"}),
    ],
)
def test_netcdf_is_never_read_aloft(exports, name, dimension, attributes):
    dimensions = ("step", "lat", "lon")
    aloft = ((dimension, *dimensions), [9 * SPEEDS], attributes) if dimension else (dimensions, 9 * SPEEDS, attributes)
    levels = {dimension: (dimension, [100], {"units": "hPa"})} if dimension else {}
    path = netcdf(
        exports, {name: aloft, "si10": (dimensions, SPEEDS)}, time=ISSUE, step=STEPS, lat=NORTH, lon=EAST, **levels
    )
    assert times_and_speeds(exports.nwp(path, **SITE)) == EXPECTED


def test_a_maximum_or_a_spread_is_not_the_wind(exports):
    spread = grib("100si", 3, 1, productDefinitionTemplateNumber=2, derivedForecast=2)
    assert exports.nwp(spread + grib("100si", 3, 9, stepType="max") + grib("10si", 3, 4), **SITE).runs[
        0
    ].wind_speed == [4]


@pytest.mark.parametrize("relative", [0, 1])
def test_grib_wind_along_a_polar_grid_is_turned_to_true_north(exports, relative):
    """There the grid's y axis points north only on one meridian, and 30° to the east of it, it is 30° clockwise."""

    def component(name, value):
        message = eccodes.codes_grib_new_from_samples("polar_stereographic_sfc_grib2")
        corner = {"latitudeOfFirstGridPointInDegrees": 60, "longitudeOfFirstGridPointInDegrees": 30}
        grid = {"Nx": 3, "Ny": 3, "DxInMetres": 1000, "DyInMetres": 1000, "orientationOfTheGridInDegrees": 0}
        keys = {"shortName": name, "step": 3, "resolutionAndComponentFlags": 8 * relative, "LaDInDegrees": 60}
        eccodes.codes_set_key_vals(message, grid | corner | keys | {"scanningMode": 64})
        eccodes.codes_set_values(message, np.full(9, value))
        return eccodes.codes_get_message(message)

    (run,) = exports.nwp(component("10u", 0.0), component("10v", 10.0), latitude=60, longitude=30).runs
    assert [*run.wind_u, *run.wind_v] == pytest.approx([5, 8.66] if relative else [0, 10], abs=0.02)


@pytest.mark.parametrize(
    ("names", "expected"), [(("x_wind", "y_wind"), [-4, 3]), (("eastward_wind", "northward_wind"), [3, 4])]
)
def test_netcdf_wind_along_a_grid_whose_x_axis_points_north(exports, names, expected):
    north, east = np.meshgrid(NORTH[::-1], EAST[::-1])
    variables = {
        f"{name}_10m": (("step", "y", "x"), np.full((2, 3, 3), value), {"standard_name": name})
        for name, value in zip(names, (3.0, 4.0), strict=True)
    }
    path = netcdf(exports, variables, time=ISSUE, step=STEPS, lat=(("y", "x"), north), lon=(("y", "x"), east))
    (run,) = exports.nwp(path, **SITE).runs
    assert [run.wind_u[0], run.wind_v[0]] == pytest.approx(expected)


def test_members_are_averaged_across_files(exports):
    gribs = [grib("100si", 3, speed, productDefinitionTemplateNumber=1, number=n) for n, speed in enumerate((4, 12))]
    assert exports.nwp(*gribs, gribs[1], **SITE).runs[0].wind_speed == [8]
    for numbered in (True, False):
        place = {"time": ISSUE, "step": STEPS, "lat": NORTH, "lon": EAST}
        files = [
            netcdf(
                exports,
                {"si100": (("step", "lat", "lon"), n * SPEEDS / 2)},
                **place,
                **{"number": n} if numbered else {},
            )
            for n in (1, 3)
        ]
        read = exports.nwp(*files, **SITE)
        assert (times_and_speeds(read), "warning" in read.summary) == (EXPECTED, not numbered)


def test_grib_behind_bulletin_headers_with_steps_in_minutes(exports):
    header = b"****0000000179****\nYUUZ98 KWBN 010600\r\r\n"
    content = b"".join(header + grib("10si", 0, 5, indicatorOfUnitOfTimeRange=0, forecastTime=m) for m in (15, 30))
    assert times_and_speeds(exports.nwp(content, **SITE))[1:] == (["2024-03-01 06:15", "2024-03-01 06:30"], [5, 5])


@pytest.mark.parametrize("north", [78, -78, 89.75])
def test_a_site_between_the_rows_of_a_grid_at_a_high_latitude(exports, north):
    steps = np.array([-0.25, 0, 0.25])
    path = netcdf(
        exports, {"si100": (("step", "lat", "lon"), SPEEDS)}, time=ISSUE, step=STEPS, lat=north + steps, lon=15 + steps
    )
    assert times_and_speeds(exports.nwp(path, latitude=north - 0.12, longitude=15.1)) == EXPECTED
    with pytest.raises(InputError, match="does not cover the site"):
        exports.nwp(path, latitude=north - 1, longitude=15)


def test_a_grid_with_no_coordinates_is_refused_for_that(exports):
    path = netcdf(exports, {"si100": (("step", "y", "x"), SPEEDS)}, time=ISSUE, step=STEPS)
    for content in (path, grib("10si", 3, 4, gridDefinitionTemplateNumber=101)):
        with pytest.raises(InputError, match="has no coordinates"):
            exports.nwp(content, **SITE)


@pytest.mark.parametrize(("unit", "heights"), [("ft", [30, 330]), ("km", [0.01, 0.1])])
def test_netcdf_heights_are_in_their_own_unit(exports, unit, heights):
    variables = {"ws": (("height", "step", "lat", "lon"), [SPEEDS / 2, SPEEDS])}
    height = ("height", heights, {"units": unit})
    path = netcdf(exports, variables, time=ISSUE, step=STEPS, height=height, lat=NORTH, lon=EAST)
    assert times_and_speeds(exports.nwp(path, **SITE)) == EXPECTED
