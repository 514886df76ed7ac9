import math
from dataclasses import replace

import numpy as np

from galecast.demo.fan import fan_chart
from galecast.messages.forecast import Interval
from tests.support.farm import CAPACITY_KW
from tests.support.web import running_site


def test_measurements_and_bands_are_drawn_at_their_heights():
    def level(tenths):
        return np.full(144, tenths * CAPACITY_KW / 10)

    intervals = Interval(0.5, level(4), level(7)), Interval(0.9, level(1), level(9))
    forecast = replace(running_site(days=0.01).latest, median_kw=level(5.5), intervals=intervals)
    measured_kw = [math.nan] * 72 + [0.25 * CAPACITY_KW] * 72
    rows = fan_chart(measured_kw, forecast, width=50, height=10).plain.splitlines()[:10]
    upward = ["".join(column) for column in zip(*reversed(rows), strict=True)]
    assert upward[9] == " " * 10
    assert upward[28] == "██▄       "
    assert upward[-1] == " ░░░▒━▒░░ "
