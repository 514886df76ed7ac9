import numpy as np

from galecast_models.tlgp.weather import gp
from galecast_models.tlgp.weather.gp import BASIS, POWER, WeatherGp
from tests.models.tlgp.weather.test_stage import HOURS, WIND, red_noise, span
from tests.support.farm import power_share

(INPUTS,) = span(model=np.abs(WIND + 0.5 * red_noise(1))).inputs.values()
TARGETS = np.column_stack((power_share(WIND), np.sqrt(power_share(WIND)), WIND))


def taught(years, model=None):
    model = model or WeatherGp("wind_speed", 3600)
    for half_day in range(round(730 * years)):
        hours = (12 * half_day + np.arange(12)) % HOURS
        model.learn(INPUTS[hours], TARGETS[hours], np.ones(12))
    return model


def test_single_precision_does_not_drift_over_years():
    double = WeatherGp("wind_speed", 3600)
    double._root = double._root.astype(np.float64)
    np.testing.assert_allclose(
        taught(2).predict(INPUTS)[:, POWER], taught(2, double).predict(INPUTS)[:, POWER], atol=1e-4
    )


def test_its_root_is_that_of_all_that_it_has_learnt_in_any_order_of_columns(monkeypatch):
    monkeypatch.setattr(gp, "HUBER", 1e9)
    basis, ages = gp._basis(INPUTS[:876]), np.arange(73)[::-1].repeat(12)
    gram = basis.T * 0.5 ** (ages / 500) / 6 @ basis
    model, reordered = taught(0.1), WeatherGp("wind_speed", 3600)
    reordered.restore(model.save(), BASIS[::-1])
    for each, expected in ((model, gram), (reordered, gram[::-1, ::-1])):
        root = gp._square(each.save()["root"])
        np.testing.assert_allclose(root.T @ root, expected, atol=1e-5 * gram.max())
