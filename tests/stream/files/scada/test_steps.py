"""Every pair of a file's spacing and a site's step."""

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, wall_clock

STEPS = [minutes for minutes in range(5, 61) if 1440 % minutes == 0]


@pytest.mark.parametrize("spacing", [1, 2, 3, 4, *STEPS])
def test_rows_are_averaged_up_to_any_longer_step_and_refused_for_any_shorter(exports, spacing):
    ends = range(spacing, 24 * 60 + 1, spacing)
    times = wall_clock("2024-03-01 00:00", len(ends) + 1, spacing)[1:]
    path = exports.write(lines("time,power_kw", map("{},{}".format, times, ends)))
    for step in STEPS:
        if spacing > step:
            with pytest.raises(InputError, match=f'set step = "{"1h" if spacing == 60 else f"{spacing}min"}"'):
                exports.scada(path, site={"step": f"{step}min"})
            continue
        inside = ([end for end in ends if last - step < end <= last] for last in range(step, 24 * 60 + 1, step))
        means = [sum(each) / len(each) for each in inside]
        assert exports.scada(path, site={"step": f"{step}min"}).power == pytest.approx(means), step


def test_a_row_on_the_grid_beats_one_near_it(exports):
    rows = ["00:05:00,509", "00:09:40,505", "00:10:00,500", "00:14:50,494", "00:15:00,", "00:20:00,488"]
    read = exports.scada(lines("time,power_kw", (f"2024-03-01 {row}" for row in rows)), site={"step": "5min"})
    assert read.power == [509, 500, 494, 488]
