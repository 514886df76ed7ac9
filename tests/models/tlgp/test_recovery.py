"""The whole chain from a cold start and after abuse. `Driver.forecast` refuses NaN and crossed quantiles."""

from functools import cache

import numpy as np
import pytest

from galecast_models.scores import pinball
from tests.support.models import DAY, SPEC, Driver, changed, farm_steps

pytestmark = pytest.mark.filterwarnings("error")

STEPS = farm_steps(days=36)
POWER = np.array([seen.power for seen, _ in STEPS])
ABUSED, RECOVERED = 20 * DAY, 28 * DAY
LEADS = np.array([1, 6, 36])


def scored(driver, first, last):
    """Quantiles (probabilities, origins, leads), and what happened."""
    origins = np.arange(first + 5, last - LEADS[-1], 6)
    predictions = [driver.run(STEPS[origin - 5 : origin + 1]).forecast() for origin in origins]
    return np.stack([one.quantiles[:, LEADS - 1] for one in predictions], axis=1), POWER[origins[:, None] + LEADS]


@cache
def sound():
    return Driver("tlgp").run(STEPS[:ABUSED])


@cache
def losses_after(abuse):
    driver = sound().restarted()
    driver.forecasts(abuse(STEPS[ABUSED : RECOVERED - 2 * DAY]))
    quantiles, outcomes = scored(driver.run(STEPS[RECOVERED - 2 * DAY : RECOVERED]), RECOVERED, len(STEPS))
    return np.array([pinball(outcomes[:, lead], quantiles[..., lead], SPEC.quantiles) for lead in range(len(LEADS))])


def zeros_then_rated(steps):
    return changed(steps[: 3 * DAY], power=0.0) + changed(steps[3 * DAY :], power=1.0)


def constant(steps):
    return changed(steps, power=0.4, wind_speed=7.0)


def nearly_equal(steps):
    return [(seen._replace(power=0.4 + 1e-13 * (seen.step % 3)), weather) for seen, weather in steps]


def wild_values(steps):
    return [
        (seen._replace(power=float(seen.power < 0.5), wind_speed=99.0) if seen.step % DAY == 0 else seen, weather)
        for seen, weather in steps
    ]


def outage(steps):
    return []


def silence(steps):
    return changed(steps, power=np.nan, wind_speed=np.nan)


@pytest.mark.parametrize("abuse", [zeros_then_rated, constant, nearly_equal, wild_values, outage, silence])
def test_two_days_after_six_of_abuse_it_is_within_a_tenth_of_its_sound_twin(abuse):
    assert (losses_after(abuse) / losses_after(list)).max() < 1.1


def test_on_its_first_days_it_beats_persistence_six_hours_ahead_and_its_intervals_hold():
    quantiles, outcomes = scored(Driver("tlgp"), 0, 3 * DAY)
    persistence = POWER[5::6][: len(outcomes)]
    assert np.abs(quantiles[2, :, -1] - outcomes[:, -1]).mean() < 0.8 * np.abs(persistence - outcomes[:, -1]).mean()
    assert ((quantiles[0] <= outcomes) & (outcomes <= quantiles[-1])).mean() > 0.8


def test_after_days_of_silence_it_still_follows_the_weather():
    driver, medians = sound().restarted(), []
    for first in range(ABUSED, len(STEPS) - DAY, 36):
        medians.append(driver.run(silence(STEPS[first : first + 36])).forecast().quantiles[2])
    outcomes = POWER[ABUSED + 36 :][: 36 * len(medians)]
    assert np.abs(np.concatenate(medians) - outcomes).mean() < 0.5 * np.abs(np.median(POWER) - outcomes).mean()
