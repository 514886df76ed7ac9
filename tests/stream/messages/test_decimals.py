import json
from dataclasses import replace

import numpy as np
import orjson
import pytest

from galecast.messages.decimals import GAP, fill_gaps
from tests.support.farm import synthetic_farm
from tests.support.sites import new_site, play


def written(*series):
    return fill_gaps(orjson.dumps([GAP] * len(series)), [np.array(each, float) for each in series])


@pytest.mark.parametrize("places", range(5))
def test_rounded_numbers_of_any_size_are_written_as_a_general_encoder_writes_them(places):
    series = np.round(10 ** np.random.default_rng(places).uniform(-4, 7.99, (3, 5000)), places).tolist()
    assert written(*series) == orjson.dumps(series)


def test_so_are_those_at_the_edges_of_a_group_of_digits():
    series = [0.0, 0.0001, 0.1001, 9.9999, 10.0, 9999.9999, 10_000.0, 10_000.0001, 1_000_005.05, 99_999_999.9999]
    assert written(series) == orjson.dumps([series])
    assert written([series[-1]]) == b"[[99999999.9999]]"


@pytest.mark.parametrize("odd", [-0.1, 0.00001, 1 / 3, 1e8, 1e300])
def test_a_forecast_with_any_other_number_keeps_it(odd):
    play(site := new_site(model="persistence", scenarios=2), synthetic_farm(days=0.01))
    mean_kw = np.append(site.latest.mean_kw[1:], odd)
    expected = json.loads(site.latest.to_json()) | {"mean_kw": mean_kw.tolist()}
    assert json.loads(replace(site.latest, mean_kw=mean_kw).to_json()) == expected


@pytest.mark.parametrize("mean_kw", [np.zeros(0), np.ones(3), [1.5] * 144])
def test_no_name_is_taken_for_a_gap_and_no_series_for_another(mean_kw):
    play(site := new_site(model="persistence"), synthetic_farm(days=0.01))
    expected = json.loads(site.latest.to_json()) | {"site": "a\0%b", "mean_kw": list(mean_kw)}
    assert json.loads(replace(site.latest, site="a\0%b", mean_kw=mean_kw).to_json()) == expected
