import json

from galecast.messages.forecast_schema import ForecastMessage
from galecast.messages.inputs import Schedule
from tests.support.farm import CAPACITY_KW, START, synthetic_farm
from tests.support.kafka_rig import Rig
from tests.support.sites import at, changed


def test_operating_conditions_reach_a_consumer_through_real_kafka(broker, tmp_path, monkeypatch):
    farm = synthetic_farm(days=0.5)
    farm = changed(farm, 5, 10, lambda reading: {"power_kw": 2000.0, "limit_kw": 2000.0})
    farm = changed(farm, 15, 25, lambda reading: {"power_kw": 30_000.0})
    farm = changed(farm, 30, 32, lambda reading: {"power_kw": reading.power_kw / 2, "turbine": "A"})
    farm = changed(farm, 40, 40, lambda reading: {"power_kw": None})
    farm = changed(farm, 50, 55, lambda reading: {"power_kw": 0.0, "wind_speed": reading.wind_speed + 22})
    outage = Schedule(site="north", time=START, schedule=[{"start": at(100), "end": at(106), "available_kw": 0}])
    messages = [outage, *farm]

    monkeypatch.setenv("GALECAST_SITES__NORTH__TURBINES", json.dumps(dict.fromkeys("AB", CAPACITY_KW / 2)))
    with Rig(broker, tmp_path) as rig:
        rig.configure(["north"], model="persistence", scenarios=2)
        rig.publish(messages)
        rig.start()
        rig.assert_exactly_once(messages)
        by_step = dict(enumerate(map(ForecastMessage.model_validate_json, rig.forecasts()["north"]), start=1))

    for step, flag in {10: "curtailed", 25: "scada_stuck", 31: "turbines_missing", 40: "scada_missing"}.items():
        assert flag in by_step[step].flags
    assert max(by_step[10].mean_kw) <= 2000 < max(by_step[10].possible.mean_kw)
    assert by_step[55].cut_out[0] > 0.5
    last = by_step[72]
    assert last.mean_kw[28:34] == last.scenarios_kw[1][28:34] == [0] * 6
    assert last.ramps.up[28] == 0
