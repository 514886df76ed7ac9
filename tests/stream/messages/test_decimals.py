import numpy as np
import orjson
import pytest

from galecast.messages.decimals import json_arrays


def dumped(arrays):
    return orjson.dumps(arrays, option=orjson.OPT_SERIALIZE_NUMPY)


@pytest.mark.parametrize("places", [1, 2, 4])
@pytest.mark.parametrize("length", [1, 144])
def test_rounded_numbers_of_any_size_come_out_as_orjson_writes_them(places, length):
    rng = np.random.default_rng(places)
    edges = [0, 1, 10**15 - 1, *(10**digits + off for digits in range(1, 15) for off in (-1, 0, 1))]
    units = np.rint([*10 ** rng.uniform(0, 14.9, (50, length)), *np.outer(edges, np.ones(length))])
    series = [*units / 10**places]
    written = json_arrays(series, places)
    assert all(isinstance(array, orjson.Fragment) for array in written)
    assert dumped(written) == dumped(series)


@pytest.mark.parametrize(("odd", "places"), [(3.14159, 2), (-1.5, 2), (1e20, 2), (np.nan, 2), (1e-20, 20)])
def test_any_other_number_is_left_to_orjson(odd, places):
    series = [np.array([0, 0.5]), np.array([odd, 0])]
    assert dumped(json_arrays(series, places)) == dumped(series)
