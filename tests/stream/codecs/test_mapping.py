"""A plant's own fields, units, times and names."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from galecast.codecs.mapping.names import localised
from galecast.errors import InputError, Reason, Rejected
from galecast.messages.inputs import Reading, Schedule, Signal
from tests.support.farm import synthetic_farm
from tests.support.plant import NWP, PLANT, SCADA, SIGNALS, Desk, telemetry, weather

NOW = datetime(2026, 1, 5, 10, 20, tzinfo=UTC)
NOW_S = int(NOW.timestamp())
OWN = {"site": "north", "time": NOW.isoformat(), "power_kw": 5}
SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)


def rejection(outcome):
    assert isinstance(outcome, Rejected), outcome
    return outcome.reason, outcome.detail


def test_a_farm_in_a_plants_terms_gives_the_same_messages():
    names = {"site_names": {PLANT: "north"}}
    desk = Desk(scada=SCADA | names, nwp=NWP | names)
    for message in synthetic_farm(days=1):
        feed, document = ("scada", telemetry(message)) if isinstance(message, Reading) else ("nwp", weather(message))
        (decoded,) = desk.decode(document, PLANT, feed)
        assert (localised(decoded.outcome, desk.settings), decoded.doubts) == (message, ())


@pytest.mark.parametrize(
    ("time", "mapping"),
    [
        (NOW_S, {"time_unit": "s"}),
        (f"{NOW_S}.0", {"time_unit": "s"}),
        (NOW_S * 10**3, {}),
        (str(NOW_S * 10**6), {"time_unit": "us"}),
        (NOW_S * 10**9, {"time_unit": "ns"}),
        ("2026-01-05 11:20:00", {"timezone": "Europe/Berlin"}),
        ("2026-01-05T05:20:00.000-05:00", {"timezone": "Europe/Berlin"}),
        ("2026-01-05 10:20:00 UTC", {}),
        ("05.01.2026 12:20", {"time_format": "%d.%m.%Y %H:%M", "timezone": "UTC+2"}),
        (202601051020, {"time_format": "%Y%m%d%H%M", "timezone": "UTC"}),
        (None, {"time": "@timestamp"}),
    ],
)
def test_the_spellings_of_a_time(time, mapping):
    assert Desk(scada=mapping).one(OWN | {"time": time}, timestamp_ms=NOW_S * 1000).time == NOW


@pytest.mark.parametrize(
    ("time", "mapping", "advice"),
    [
        (NOW_S, {}, 'set time_unit = "s"'),
        (NOW_S * 10**3, {"time_unit": "s"}, 'set time_unit = "ms"'),
        ("2026-01-05 11:20:00", {}, "set timezone"),
        ("05.01.2026 12:20", {}, "set time_format"),
        ("2026-03-29 02:30", {"timezone": "Europe/Berlin"}, "does not exist"),
        ("2026-10-25 02:30", {"timezone": "Europe/Berlin"}, "comes twice"),
        (True, {}, "is not a time"),
    ],
)
def test_a_time_is_never_guessed(time, mapping, advice):
    reason, detail = rejection(Desk(scada=mapping).one(OWN | {"time": time}))
    assert (reason, advice in detail) == (Reason.BAD_TIME, True)


@pytest.mark.parametrize("hour", [0, 1])
def test_the_records_timestamp_settles_the_hour_that_comes_twice(hour):
    meant = datetime(2026, 10, 25, hour, 30, tzinfo=UTC)
    desk, sent_ms = Desk(scada={"timezone": "Europe/Berlin"}), int(1000 * (meant.timestamp() + 40))
    assert desk.one(OWN | {"time": "2026-10-25 02:30"}, timestamp_ms=sent_ms).time == meant


@pytest.mark.parametrize(
    ("sent", "mapping", "power_kw"),
    [
        (" 41.25 ", {"power_unit": "MW"}, 41250),
        ("4.125e7", {"power_unit": "W"}, 41250),
        ("41,25", {"decimal": ","}, 41.25),
        ({"double": 7.5}, {}, 7.5),
        *((missing, {}, None) for missing in (None, "", "NaN", "n/a", float("nan"))),
        *(
            (code, {"missing": [-9999, "Bad Input"], "power_unit": "MW"}, None)
            for code in (-9999, "-9999.0", "Bad Input")
        ),
    ],
)
def test_the_spellings_of_a_number(sent, mapping, power_kw):
    assert Desk(scada=mapping).one(OWN | {"power_kw": sent}).power_kw == power_kw


@pytest.mark.parametrize(
    ("sent", "mapping"),
    [
        *((sent, {}) for sent in ("41,250", "1_000", "inf", "12 kW", True, [1], 10**400, "٣")),
        ("1.500", {"decimal": ","}),
    ],
)
def test_a_number_is_never_guessed(sent, mapping):
    assert rejection(Desk(scada=mapping).one(OWN | {"power_kw": sent}))[0] == Reason.BAD_FIELD


@pytest.mark.parametrize(
    ("path", "key", "more"),
    [
        ("@key", b"17", {}),
        ("@key", b'"17"', {}),
        ("@key", {"schema": {"type": "string"}, "payload": "17"}, {}),
        ("@key.plant.id", {"plant": {"id": 17}}, {}),
        ("=17", None, {}),
        ("meta.ids.1", None, {"meta": {"ids": [16, 17]}}),
        ("meta.plant.id", None, {"meta": {"plant.id": "17"}}),
    ],
)
def test_where_a_site_may_be(path, key, more):
    assert Desk(scada={"site": path}).one(OWN | more, key).site == "17"


def test_every_other_field_and_name():
    mapping = {
        "turbine": "unit",
        "available": "a",
        "limit": "l",
        "corrected": "fix",
        "wind_speed": "v",
        "stamps": "start",
    }
    mapping |= {"power_unit": "MW", "speed_unit": "km/h", "site_names": {"N": "north"}, "turbine_names": {"7": "T7"}}
    desk = Desk(scada=mapping)
    sent = desk.one(OWN | {"site": "N", "unit": 7, "a": 8, "l": "6", "fix": True, "v": 36})
    fields = {"power_kw": 5000, "available_kw": 8000, "limit_kw": 6000, "wind_speed": 10, "corrected": True}
    assert localised(sent, desk.settings) == Reading(
        site="north", turbine="T7", time=NOW + timedelta(minutes=10), **fields
    )
    assert "inputs.scada.turbine" in rejection(desk.one(OWN))[1]


def test_a_runs_units_and_a_row_for_each_time():
    mapping = {
        "source": "=icon",
        "temperature": "t2m",
        "temperature_unit": "K",
        "pressure": "sp",
        "pressure_unit": "Pa",
    }
    sent = {"site": "north", "issued_at": NOW.isoformat(), "time": NOW.isoformat(), "wind_u": "10", "wind_v": 0}
    run = Desk(nwp=mapping | {"speed_unit": "kn"}).one(sent | {"t2m": 283.15, "sp": 101_300}, feed="nwp")
    assert (run.source, run.wind_u, run.temperature, run.pressure) == ("icon", [5.144444], [10], [1013])


def test_readings_in_a_list_take_what_they_lack_from_around_it():
    rows = [{"time": NOW.isoformat(), "power_kw": 1}, {"time": "?", "power_kw": 2}, OWN | {"site": "south"}]
    first, second, third = Desk(scada={"records": "rows"}).decode({"site": "north", "rows": rows})
    assert (first.outcome.site, third.outcome.site) == ("north", "south")
    assert (rejection(second.outcome)[1][:10], json.loads(second.own_bytes(b""))) == ("element 1:", rows[1])


def test_no_row_pays_for_a_long_value_around_it():
    found = Desk(scada={"records": "rows"}).decode(OWN | {"site": [0] * 100_000, "rows": [{}] * 3})
    assert {each.outcome.detail.partition(": ")[2] for each in found} == {
        "the record has no site: check inputs.scada.site"
    }


def test_an_empty_mapping_reads_our_own_messages_alike():
    sent = OWN | {
        "backfill": "true",
        "corrected": 1,
        "interval_s": 300,
        "turbine": "A",
        "limit_kw": 3,
        "available_kw": 4,
    }
    assert Desk(scada={}).one(sent) == Desk().one(sent) == Reading(**sent)


def test_a_schedule_passes_through_a_mapping():
    assert isinstance(
        Desk(scada=SCADA).one({"site": "north", "time": NOW.isoformat(), "schedule": []}, PLANT), Schedule
    )


def test_a_shared_topics_other_records_can_be_ignored():
    desk = Desk(scada={"other_sites": "ignore", "site_names": {"N": "north"}})
    assert [desk.one(sent) for sent in ({"site": "solar", "irradiance": 3}, {"ping": 1})] == [None, None]
    assert [desk.one(OWN | {"site": name}).power_kw for name in ("N", "north")] == [5, 5]


def test_signals():
    desk = Desk(
        scada=SIGNALS | {"power": "{site}/{turbine}/P(avg)", "wind_speed": "{site}.{turbine}.V", "wind_direction": None}
    )
    row = {"tag": "DE/T1/P(avg)", "ts": NOW_S, "value": "1.5", "q": "192"}
    among = ("power_kw", "wind_speed")
    assert desk.one(row) == Signal(site="DE", turbine="T1", time=NOW, power_kw=1500, field="power_kw", among=among)
    assert desk.one(row | {"q": 0, "value": "I/O Timeout"}).power_kw is None
    assert desk.one(row | {"tag": "DE.T1.V"}).wind_speed == 1.5
    assert desk.one(row | {"tag": "DE/T1/Pavg"}) is None


def doubts(desk, sent, **options):
    (decoded,) = desk.decode(sent, **options)
    assert not isinstance(decoded.outcome, Rejected)
    return [(doubt.kind, doubt.text) for doubt in decoded.doubts]


@pytest.mark.parametrize(
    "name",
    ["windspeed", "WindSpeed", "wind_sped", "ws", "wind_speed_ms", "wind_dir", "limit_mw", "available", "turbineId"],
)
@pytest.mark.parametrize("inputs", [{}, {"scada": {}}])
def test_a_field_that_looks_like_ours_is_doubted(name, inputs):
    ((kind, text),) = doubts(Desk(**inputs), OWN | {name: 3})
    assert (kind, f'"{name}"' in text) == ("ignored_field", True)


def test_other_fields_are_not():
    assert doubts(Desk(), OWN | {"rotor_speed": 9, "status": "ok", "id": 1, "wind_speed": 8, "windspeed": 8}) == []
    assert doubts(Desk(scada={"wind_speed": "ws"}), OWN | {"ws": None}) == []


def test_a_path_that_no_record_has_had_is_doubted_and_so_is_a_bad_wind():
    desk = Desk(scada={"wind_speed": "data.v"})
    found = [doubts(desk, OWN | more) for more in ({}, {"data": {"v": "calm"}}, {})]
    assert [[kind for kind, _ in each] for each in found] == [["absent_field"], ["ignored_field"], []]


@pytest.mark.parametrize(
    ("mapping", "problem"),
    [
        ({"site": "@header"}, "starts with @"),
        ({"quality": "q"}, "good_quality"),
        ({"tag": "tag"}, "power must name its tag"),
        ({"tag": "tag", "power": "{farm}.P"}, "may hold"),
        ({"tag": "tag", "power": "{site}.{turbine}.P", "limit": "{site}.L"}, "both be tags of a turbine"),
        ({"value": "v"}, "needs tag"),
        ({"power_units": "MW"}, "did you mean power_unit"),
    ],
)
def test_bad_mappings(mapping, problem):
    with pytest.raises(InputError, match=problem):
        Desk(scada=mapping)


_NAMES = st.sampled_from(
    [
        "ts",
        "data",
        "ActivePower",
        "WindSpeed",
        "tag",
        "value",
        "q",
        "hours",
        "ws100",
        "run",
        "schema",
        "payload",
        "fields",
    ]
)
_LIKELY = st.sampled_from([NOW_S, "DE.ActivePower", 192, "2026-10-25 02:30", "0001-01-01", "1e999", "{", "[]"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | _LIKELY,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_NAMES, inner, max_size=6),
    max_leaves=12,
)


@pytest.mark.parametrize(
    ("feed", "mapping", "whole"),
    [
        ("scada", SCADA, {"ts": NOW_S, "data": {"ActivePower": 1}}),
        ("scada", SIGNALS, {"tag": "DE.ActivePower", "ts": NOW_S, "value": 1, "q": 192}),
        ("nwp", NWP, {"run": NOW_S, "hours": [{"ts": NOW_S, "ws100": 5}]}),
    ],
)
@SEEDED
@given(
    document=DOCUMENTS, changes=st.dictionaries(_NAMES, DOCUMENTS, max_size=2), key=st.none() | st.binary(max_size=6)
)
def test_any_document_is_read_or_refused_for_a_reason(feed, mapping, whole, document, changes, key):
    desk = Desk(**{feed: mapping | {"timezone": "Europe/Berlin"}})
    found = desk.decode(json.dumps(document), key, feed) + desk.decode(whole | changes, PLANT, feed)
    assert [each for each in found if getattr(each.outcome, "reason", None) == Reason.INTERNAL_ERROR] == []


@SEEDED
@given(st.integers(-(10**6), 10**8), st.sampled_from(["W", "kW", "MW", "GW"]), st.booleans())
def test_a_power_comes_back_exactly_from_any_unit(tenths, unit, as_text):
    sent = tenths / 10 / {"W": 1e-3, "kW": 1, "MW": 1e3, "GW": 1e6}[unit]
    assert (
        Desk(scada={"power_unit": unit}).one(OWN | {"power_kw": repr(sent) if as_text else sent}).power_kw
        == tenths / 10
    )


def test_a_batch_by_tag_is_taken_in_order_of_time():
    rows = [OWN | {"turbine": name, "time": (NOW_S + 600 * step) * 1000} for name in "AB" for step in range(3)]
    assert "".join(each.outcome.turbine for each in Desk().decode(rows)) == "ABABAB"


def test_a_quality_that_is_left_out_when_good_and_a_bad_limit():
    desk = Desk(scada=SIGNALS | {"good_quality": [0, ""], "limit": "{site}.L"})
    row = {"tag": "DE.ActivePower", "ts": NOW_S, "value": 2}
    assert [desk.one(row | more).power_kw for more in ({}, {"q": 0}, {"q": 2**31})] == [2000, 2000, None]
    assert desk.one(row | {"tag": "DE.L", "q": 2**31}) is None


def test_a_tag_that_never_comes_is_doubted():
    desk = Desk(scada=SIGNALS | {"wind_direction": None, "limit": "{site}.L"})
    found = [doubts(desk, {"tag": "DE.WindSpeed", "ts": NOW_S + step, "value": 2, "q": 192}) for step in range(4)]
    assert found == [
        [],
        [],
        [],
        [("absent_field", 'No record has had the tag "{site}.ActivePower". Check inputs.scada.power.')],
    ]


def test_debeziums_decimal_of_variable_scale():
    assert Desk(scada={}).one(OWN | {"power_kw": {"scale": 1, "value": "WtM="}}).power_kw == 2325.1


def test_a_vendors_forecast_of_power_is_mapped_in_its_unit():
    desk = Desk(nwp={"time": "blocks.end", "power": "blocks.p50", "power_unit": "MW"})
    sent = {"site": "north", "issued_at": NOW.isoformat(), "blocks": [{"end": NOW.isoformat(), "p50": "41.25"}]}
    run = desk.one(sent, feed="nwp")
    assert (run.power_kw, run.wind_speed) == ([41_250], None)
