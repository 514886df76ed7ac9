"""`galecast inspect`: its proposal, pasted into the settings, reads the records."""

import json
import tomllib
from types import SimpleNamespace

import pytest

from galecast.codecs.mapping.names import localised
from galecast.inspecting.report import report
from galecast.inspecting.sampling import Sampled
from tests.support.farm import synthetic_farm
from tests.support.plant import PLANT, Desk, plant_records, weather, writers

FARM = synthetic_farm(days=0.1)
READINGS = FARM[1:]


def proposed(output):
    return output[output.index("# A proposal") :]


def inspected(records, feed="scada"):
    desk, sampled = Desk(), []
    for offset, (key, document) in enumerate(records):
        key, value = key and key.encode(), json.dumps(document).encode()
        record = SimpleNamespace(partition=0, offset=offset, timestamp=1_767_608_400_000, key=key, value=value)
        sampled.append(Sampled(record, desk.decoder.key(key), desk.document(value)))
    return "\n".join(report(desk.settings, None, feed, desk.settings.kafka.topic(feed), sampled))


def read_by_proposal(records, feed="scada"):
    desk = Desk(**tomllib.loads(proposed(inspected(records, feed)))["inputs"])
    return [localised(each.outcome, desk.settings) for key, value in records for each in desk.decode(value, key, feed)]


@pytest.mark.parametrize("name", ["avro", "protobuf", "arrays"])
def test_on_a_real_topic(rig, registry, name):
    tables = {"kafka.schema_registry": {"url": registry.url}}
    rig.configure(["north"], tables=tables | {"kafka.topics": {"scada": f"{rig.group}-plant"}})
    rig.create_topic("scada", 3)
    topic = rig.topic("scada")
    rig.produce(plant_records(READINGS, writers(registry)[name]))
    rig.configure(["north"], tables=tables)
    before = rig.run("inspect", "--topic", topic)
    assert (before.returncode, "14 rejected as bad_field" in before.stdout) == (0, True)
    rig.rewrite(rig.config.read_text() + proposed(before.stdout))
    after = rig.run("inspect").stdout
    assert ("With the present settings: 14 read." in after, "proposal" in after) == (True, False)
    assert READINGS[-3].to_json().decode() in after
    assert (rig.run("inspect", "--feed", "nwp").returncode, rig.partition_count("nwp")) == (2, 0)


def test_nested_rows_with_units_in_their_names_and_a_local_time():
    rows = [
        {
            "created": 1_767_608_400,
            "DateTime": f"{r.time:%F %T}",
            "P_reactive_kvar": 3,
            "Power (MW)": str(r.power_kw / 1000),
        }
        | {"wind": {"speed": r.wind_speed, "direction": r.wind_direction}, "WindSpeedMax": 30}
        for r in READINGS
    ]
    assert read_by_proposal([(None, {"windFarmId": PLANT, "rows": rows})]) == READINGS


def test_a_historians_rows():
    records = [
        (
            None,
            {
                "TagName": f"{PLANT}.WTG0{unit}.{name}",
                "Timestamp": "2026-01-05T10:20:00Z",
                "Value": 5,
                "Quality": "Good",
            },
        )
        for unit in (1, 2)
        for name in ("ReactivePower", "ActivePower", "WindSpeed", "RotorSpeed")
    ]
    table = tomllib.loads(proposed(inspected(records)))["inputs"]["scada"]
    assert (
        table.items() >= {"tag": "TagName", "power": "{site}.{turbine}.ActivePower", "good_quality": ["Good"]}.items()
    )
    assert (table["wind_speed"], table["site_names"]) == ("{site}.{turbine}.WindSpeed", {PLANT: "north"})


def test_a_run():
    assert read_by_proposal([(PLANT, weather(FARM[0]))], "nwp") == FARM[:1]


def test_samples_are_noticed_and_a_records_text_stays_text():
    sent = [
        {"site": "north", "time": f"2026-01-05T10:2{minute}:00Z", "power_kw": 1, "x": "\x9b2J\n"} for minute in range(6)
    ]
    output = inspected([('a"\x1b[2J', each) for each in sent])
    assert ('sample_every = "1min"' in output, output.replace("\n", "").isprintable()) == (True, True)
    odd = tomllib.loads(proposed(inspected([('a"\x7f\n😀', {"p": 1})])))
    assert odd["inputs"]["scada"]["site_names"] == {'a"\x7f\n😀': "north"}


def table_for(documents, feed="scada"):
    return tomllib.loads(proposed(inspected([(None, each) for each in documents], feed)))["inputs"][feed]


def test_shapes_that_invite_a_misread():
    now = "2026-01-05T10:20:00Z"
    tags = [
        {"id": f"LHB/R807{unit}/ActivePower", "v": 5, "q": quality, "t": now}
        for unit in (11, 21)
        for quality in (0, 0, 192)
    ]
    assert (
        table_for(tags).items() >= {"power": "{site}/{turbine}/ActivePower", "good_quality": [192], "time": "t"}.items()
    )
    row = {"interval_start": now, "GEN_MW": 5, "HorWdSpd": 8}
    changed = table_for([{"before": row, "after": row}])
    assert changed.items() >= {"power": "after.GEN_MW", "wind_speed": "after.HorWdSpd", "stamps": "start"}.items()
    assert "wind_direction" not in changed
    run = table_for([{"run": now, "time": now, "u100": 5, "v100": 5, "u10": 3, "v10": 3, "t2m": 280}], "nwp")
    assert run.items() >= {"wind_u": "u100", "wind_v": "v100", "temperature_unit": "K"}.items()
    assert "If it is in MW" in inspected([(None, {"site": "north", "time": now, "power_kw": 41.2, "wind_speed": 9})])
