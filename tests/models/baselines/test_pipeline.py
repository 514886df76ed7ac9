"""The parts of the corrected-speed systems, on made-up hours whose true relations are known."""

from functools import cache

import numpy as np
import pytest

from galecast_models.baselines.corrected import GpCSpeed, GpDirect, SblCs
from galecast_models.baselines.features import ORIGIN_COLUMNS, Column, with_origin
from galecast_models.baselines.pipeline import Record, Training, load_chains
from tests.support.farm import power_share
from tests.support.models import changed, later_steps, trained

HOURS = 60 * 24


def true_wind(table):
    """The NWP is too low in the cold and at noon."""
    return table[:, Column.SPEED] - 0.8 * table[:, Column.TEMPERATURE] + 1.5 * (abs(table[:, Column.HOUR] - 12) < 4)


def hours(seed):
    random = np.random.default_rng(seed)
    table = np.full((HOURS, len(Column)), np.nan)
    table[:, Column.SPEED], table[:, Column.SPEED_DETAIL] = random.uniform(3, 15, HOURS), 0
    table[:, [Column.TEMPERATURE, Column.PRESSURE, Column.HUMIDITY]] = random.normal(size=(HOURS, 3))
    table[:, Column.HOUR] = np.arange(HOURS) % 24
    return table


@cache
def fitted(model):
    table = hours(0)
    lasting_error = np.repeat(np.random.default_rng(1).normal(0, 0.3, HOURS // 12), 12)
    # Only in the strongest winds does humidity count.
    wind = true_wind(table) + lasting_error + 2 * (table[:, Column.SPEED] > 14.3) * table[:, Column.HUMIDITY]
    record = Record(table, wind, power_share(wind), np.full(HOURS, np.nan))
    fits, _ = Training(model.pipeline, record, {}).run()
    return fits, load_chains(model.pipeline, fits)


@pytest.mark.parametrize("model", [GpCSpeed, SblCs])
def test_the_speed_is_corrected_hour_by_hour_and_turned_into_power(model):
    table = hours(2)[:480]
    table = table[(table[:, Column.SPEED] < 13) & np.isin(table[:, Column.HOUR], [0, 12])]
    speed, power, _ = fitted(model)[1][0].run(table).T
    assert np.abs(speed - true_wind(table)).mean() < 0.3 * np.abs(table[:, Column.SPEED] - true_wind(table)).mean()
    assert np.abs(np.clip(power, 0, 1) - power_share(true_wind(table))).mean() < 0.04


def test_ard_drops_what_does_not_matter_at_each_stage():
    fits, _ = fitted(GpCSpeed)
    assert Column.TEMPERATURE in fits["correction/columns"]
    assert Column.PRESSURE not in fits["correction/columns"]
    assert list(fits["power/columns"]) == [Column.SPEED]
    assert list(fitted(GpDirect)[0]["power/columns"]) == [Column.SPEED, Column.TEMPERATURE]


def test_the_strongest_winds_have_a_model_of_their_own():
    fits, chains = fitted(GpCSpeed)
    assert fits["correction/threshold"].item() == pytest.approx(14.4, abs=0.15)
    table = hours(2)[:4]
    table[:, Column.SPEED], table[:, Column.HUMIDITY] = [10, 10, 14.8, 14.8], [-1, 1, -1, 1]
    table[:, Column.TEMPERATURE] = table[:, Column.HOUR] = 0
    speed = chains[0].run(table)[:, 0]
    assert (speed[1] - speed[0], speed[3] - speed[2]) == pytest.approx((0, 4), abs=0.7)


@pytest.mark.parametrize(("model", "stage"), [(GpCSpeed, "correction"), (GpDirect, "power"), (SblCs, "power")])
def test_measured_wind_enters_for_the_first_four_hours(model, stage):
    fits, chains = fitted(model)
    assert sorted(chains) == [0, 1, 2, 3, 4]
    assert set(ORIGIN_COLUMNS) < set(fits[f"{stage}+4/columns"])
    assert not set(ORIGIN_COLUMNS) & set(fits[f"{stage}/columns"])
    assert np.isfinite(chains[1].run(with_origin(hours(2)[:3], 9.0, 8.0))).all()


@pytest.mark.parametrize("name", ["gp-cspeed", "osbl-cs"])
def test_a_site_feels_measured_wind_in_the_near_hours_only_and_ignores_a_frozen_anemometer(name):
    middling = next(place for place, (seen, _) in enumerate(later_steps()) if place > 18 and 0.4 < seen.power < 0.6)
    steps = later_steps()[:middling]
    seen, weather = steps[-1]
    gusts = ((seen._replace(wind_speed=speed), weather) for speed in seen.wind_speed + np.array([-1.5, 1.5]))
    calm, windy = (trained(name).run([*steps[:-1], gust]).forecast().mean for gust in gusts)
    assert windy[5] > calm[5] + 0.05
    np.testing.assert_array_equal(windy[29:], calm[29:])
    frozen, none = (trained(name).run(changed(steps, wind_speed=speed)).forecast().mean for speed in (2.0, np.nan))
    np.testing.assert_array_equal(frozen, none)
