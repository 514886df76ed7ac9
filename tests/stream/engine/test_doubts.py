import pytest

from galecast.engine.doubts import unit_doubts
from galecast.messages.inputs import Reading
from tests.support.farm import synthetic_farm
from tests.support.sites import changed, new_site

FARM = synthetic_farm(days=3)


def kinds(change, first=0):
    site, found = new_site(model="persistence", horizon="1h"), set()
    for message in changed(FARM, first, 999, change):
        if site.apply(message) and isinstance(message, Reading):
            found |= {doubt.kind for doubt in unit_doubts(site, message)}
    return found


@pytest.mark.parametrize("first", [0, 200])
@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda r: {"power_kw": r.power_kw / 1000}, "power_unit"),
        (lambda r: {"power_kw": r.power_kw / 1000, "wind_speed": None}, "power_unit"),
        (lambda r: {"wind_speed": r.wind_speed * 3.6}, "speed_unit"),
        (lambda r: {"available_kw": 92.0}, "ceiling"),
        (lambda r: {"limit_kw": 0.0}, "ceiling"),
    ],
)
def test_a_wrong_unit_is_doubted_from_the_start_or_in_mid_life(change, kind, first):
    assert kinds(change, first) == {kind}


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda r: {}, id="as it is"),
        pytest.param(lambda r: {"power_kw": r.power_kw / 1000, "wind_speed": r.wind_speed / 5}, id="a calm"),
        pytest.param(lambda r: {"power_kw": -r.wind_speed}, id="a stop"),
        pytest.param(lambda r: {"power_kw": 3.0}, id="a stopped meter"),
        pytest.param(lambda r: {"power_kw": 0.0, "limit_kw": 0.0}, id="held at nothing"),
        pytest.param(
            lambda r: {"power_kw": 30_000 - r.wind_speed, "wind_speed": r.wind_speed + 12}, id="held in a gale"
        ),
    ],
)
def test_true_conditions_are_not(change):
    assert kinds(change) == set()
