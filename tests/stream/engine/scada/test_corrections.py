"""`"corrected": true`."""

import json

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast_models.registry import MODEL_NAMES
from tests.support.farm import CAPACITY_KW, START, STEP, arrival, synthetic_farm
from tests.support.sites import FIRST_STEP, changed, new_site, play, read

FARM = synthetic_farm(days=2.5)
WRONG = 300


def up_to(messages, last, first=-1):
    return [message for message in messages if START + first * STEP < arrival(message) <= START + last * STEP]


def medians(site, messages):
    return np.array([json.loads(forecast)["median_kw"] for forecast in play(site, messages)])


def three_sites(age, **settings):
    """One that had the truth, one that had a wrong reading, and one that had that put right."""
    (truth,) = up_to(FARM, WRONG, WRONG - 1)[-1:]
    faulty = changed(FARM, WRONG, WRONG, lambda reading: {"power_kw": (reading.power_kw + 46_000) % CAPACITY_KW})
    sites = [new_site(**settings) for _ in range(3)]
    for site, messages in zip(sites, (FARM, faulty, faulty), strict=True):
        play(site, up_to(messages, WRONG + age))
    assert play(sites[2], [truth.model_copy(update={"corrected": True})]) == []
    return sites


@pytest.mark.parametrize("age", [0, 1, 4])
def test_later_forecasts_are_near_those_from_the_truth(age):
    right, wrong, mended = (medians(site, up_to(FARM, WRONG + age + 3, WRONG + age)) for site in three_sites(age))
    assert np.abs(mended - right).mean() < 0.35 * np.abs(wrong - right).mean()


def test_the_scores_are_those_against_the_truth():
    right, wrong, mended = (site.skill.summary() for site in three_sites(0))
    for right_lead, mended_lead in zip(right, mended, strict=True):
        np.testing.assert_allclose(np.hstack(mended_lead), np.hstack(right_lead), rtol=1e-6)
    assert wrong[0].nmae > 1.02 * right[0].nmae


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_every_model_takes_one(model):
    site = new_site(model=model, horizon="1h")
    play(site, up_to(FARM, 30))
    before = site.forecast().median_kw
    assert read(site, 30, before[0] / 2, corrected=True) + read(site, 20, None, corrected=True) == []
    assert (site.forecast().median_kw[0] < before[0], site.model.failures) == (True, 0)


def test_a_null_withdraws_a_reading_and_a_repeat_changes_nothing():
    site = new_site()
    play(site, up_to(FARM, 30))
    cases = site.skill.summary()[0].cases
    read(site, 30, None, corrected=True)
    assert (site.recent.power_at(FIRST_STEP + 30), site.skill.summary()[0].cases) == (None, pytest.approx(cases - 1))
    read(site, 29, 5, corrected=True)
    saved = site.save()
    read(site, 29, 5, corrected=True)
    assert (site.save(), site.model.failures) == (saved, 0)
    assert play(Site.restore("north", site.settings, saved), FARM[31:50]) == play(site, FARM[31:50])


def test_one_for_a_new_step_is_an_ordinary_reading():
    assert read(new_site(), 1, 500, corrected=True) == read(new_site(), 1, 500) != []


@pytest.mark.parametrize(("power_kw", "total_kw"), [(23_000, 32_200), (None, 18_400)])
@pytest.mark.parametrize("is_closed", [True, False])
def test_a_turbines(power_kw, total_kw, is_closed):
    site = new_site(turbines={"A": 46_000, "B": 46_000}, model="persistence")
    sent = [{"power_kw": 4600, "turbine": "A"}, {"power_kw": 9200, "turbine": "B"}]
    sent.insert(1 + is_closed, {"power_kw": power_kw, "turbine": "A", "corrected": True})
    assert len([made for fields in sent for made in read(site, 1, **fields)]) == 1
    assert site.recent.power_at(FIRST_STEP + 1) == site.forecast().median_kw[0] == total_kw


def test_a_withdrawn_reading_is_scored_again_when_it_is_replaced():
    site = new_site()
    play(site, up_to(FARM, 30))
    before, power_kw = site.skill.summary()[0], site.recent.power_at(FIRST_STEP + 29)
    for corrected_kw in (None, power_kw):
        read(site, 29, corrected_kw, corrected=True)
    np.testing.assert_allclose(np.hstack(site.skill.summary()[0]), np.hstack(before))
