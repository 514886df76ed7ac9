"""What the default model makes of samples."""

from datetime import timedelta

import numpy as np

from galecast.messages.inputs import Reading
from tests.support.farm import START, STEP, arrival, as_samples, synthetic_farm
from tests.support.sites import changed, new_site, play, read

MINUTE = timedelta(minutes=1)


def test_a_step_that_ends_high_raises_the_first_leads_alone():
    medians = []
    for powers in ([30_000] * 10, np.linspace(21_000, 39_000, 10).tolist()):
        site = new_site(sample_every="1min")
        play(site, synthetic_farm(days=1))
        (forecast,) = [made for minute, kw in enumerate(powers, start=1) for made in read(site, 144 + minute / 10, kw)]
        medians.append(forecast["median_kw"])
    rise = np.subtract(medians[1], medians[0])
    assert rise[0] > 3000
    assert abs(rise[-1]) < 100


def test_no_sample_after_an_origin_changes_its_forecast():
    samples = as_samples(synthetic_farm(days=0.5), MINUTE)
    samples = [each for each in samples if not (isinstance(each, Reading) and arrival(each) == START + 40 * STEP)]
    altered = changed(samples, 40, 999, lambda _: {"power_kw": 0.0, "wind_speed": 1.0})
    one, other = (play(new_site(sample_every="1min"), each) for each in (samples, altered))
    assert one[:40] == other[:40]
    assert one[40] != other[40]
