import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from galecast.codecs.decoding import MAX_MESSAGE_BYTES, Decoder, feed_of
from galecast.errors import Reason, Rejected
from galecast.messages.clock import check_clock
from galecast.messages.inputs import MAX_PERIODS, MAX_RUN_LENGTH, Reading, Schedule
from galecast.settings.loading import Settings
from tests.support.sites import decode

NOW = datetime(2026, 1, 5, 10, 20, tzinfo=UTC)
TIME, LATER = "2026-01-05T10:20:00Z", "2026-01-05T11:20:00Z"
READING = {"site": "north", "time": TIME, "power_kw": 41250.0}
RUN = {"site": "north", "issued_at": TIME, "time": [TIME, LATER], "wind_speed": [8.1, 8.9]}
PERIOD = {"start": TIME, "end": LATER, "limit_kw": 5}
SCHEDULE = {"site": "north", "time": TIME, "schedule": [PERIOD]}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=["too_slow"])


def dumped(message, **changes):
    return json.dumps(message | changes).encode()


def without(message, key):
    return dumped({name: value for name, value in message.items() if name != key})


BAD = {
    "tombstone": ("scada", None, Reason.TOMBSTONE, "no value"),
    "empty": ("scada", b"", Reason.BAD_JSON, "JSON"),
    "cut short": ("scada", dumped(READING)[:-5], Reason.BAD_JSON, "JSON"),
    "latin-1": ("scada", b'{"site": "s\xfcd"}', Reason.BAD_UTF8, "byte 11"),
    "not an object": ("scada", b"[1]", Reason.BAD_FIELD, "object"),
    "no power": ("scada", without(READING, "power_kw"), Reason.BAD_FIELD, "power_kw"),
    "no offset": ("scada", dumped(READING, time="2026-01-05T10:20:00"), Reason.BAD_TIME, "offset"),
    "no such day": ("scada", dumped(READING, time="2026-02-30T10:20:00Z"), Reason.BAD_TIME, "RFC 3339"),
    "epoch seconds": ("scada", dumped(READING, time=1767608400), Reason.BAD_TIME, "milliseconds"),
    "year one": ("scada", dumped(READING, time="0001-01-01T00:00:00+14:00"), Reason.BAD_TIME, "1971"),
    "infinity": ("scada", dumped(READING, power_kw=float("inf")), Reason.BAD_FIELD, "finite"),
    "overflow": ("scada", dumped(READING).replace(b"41250.0", b"1e999"), Reason.BAD_FIELD, "finite"),
    "not a number": ("scada", dumped(READING, power_kw=float("nan")), Reason.BAD_FIELD, "finite"),
    "power as text": ("scada", dumped(READING, power_kw="41250"), Reason.BAD_FIELD, "power_kw"),
    "power as truth": ("scada", dumped(READING, power_kw=True), Reason.BAD_FIELD, "power_kw"),
    "negative limit": ("scada", dumped(READING, limit_kw=-1), Reason.BAD_FIELD, "limit_kw"),
    "long name": ("scada", dumped(READING, site="n" * 201), Reason.BAD_FIELD, "200"),
    "too large": ("scada", dumped(READING, note="x" * MAX_MESSAGE_BYTES), Reason.TOO_LARGE, "limit"),
    "too deep": (
        "scada",
        dumped(READING)[:-1] + b',"x":' + b"[" * 210 + b"]" * 210 + b"}",
        Reason.BAD_JSON,
        "recursion",
    ),
    "ragged": ("nwp", dumped(RUN, wind_direction=[1]), Reason.BAD_FIELD, "1 values for 2 times"),
    "half a vector": ("nwp", dumped(RUN, wind_speed=None, wind_u=[1, 2]), Reason.BAD_FIELD, "wind_v"),
    "infinite wind": ("nwp", dumped(RUN, wind_speed=[1, float("inf")]), Reason.BAD_FIELD, "wind_speed.1"),
    "kelvin": ("nwp", dumped(RUN, temperature=[277, 278]), Reason.BAD_FIELD, "temperature.0"),
    "no times": ("nwp", dumped(RUN, time=[], wind_speed=[]), Reason.BAD_FIELD, "time"),
    "long run": ("nwp", dumped(RUN, time=[TIME] * (MAX_RUN_LENGTH + 1)), Reason.OVER_LIMIT, "2500"),
    "long series": ("nwp", dumped(RUN, wind_speed=[1] * 100_000), Reason.OVER_LIMIT, "wind_speed"),
    "backward period": ("scada", dumped(SCHEDULE, schedule=[PERIOD | {"end": TIME}]), Reason.BAD_FIELD, "after start"),
    "idle period": ("scada", dumped(SCHEDULE, schedule=[PERIOD | {"limit_kw": None}]), Reason.BAD_FIELD, "needs"),
    "long schedule": ("scada", dumped(SCHEDULE, schedule=[PERIOD] * (MAX_PERIODS + 1)), Reason.OVER_LIMIT, "1000"),
}


@pytest.mark.parametrize(("kind", "value", "reason", "words"), BAD.values(), ids=BAD)
def test_bad_input_is_rejected_with_its_cause(kind, value, reason, words):
    with pytest.raises(Rejected, match=words) as caught:
        decode(kind, value)
    assert caught.value.reason == reason


@pytest.mark.parametrize("time", ["2026-01-05T11:20:00+01:00", "2026-01-05t10:20:00.000z", 1767608400000])
def test_a_time_may_have_any_offset_or_be_milliseconds(time):
    assert decode("scada", dumped(READING, time=time)).time == NOW


def test_unknown_fields_nulls_and_a_byte_order_mark_are_harmless():
    nulls = dict.fromkeys(["wind_speed", "wind_direction", "turbine", "available_kw", "limit_kw", "backfill"])
    assert decode("scada", b"\xef\xbb\xbf" + dumped(READING, rotor={"rpm": 9}, **nulls)) == Reading(**READING)


def test_a_run_of_one_time_needs_no_lists():
    run = decode("nwp", dumped(RUN, time=TIME, wind_speed=8, source=None))
    assert (run.time, run.wind_speed, run.source) == ([NOW], [8.0], "default")


def test_a_scada_record_is_a_schedule_only_without_power():
    assert isinstance(decode("scada", dumped(SCHEDULE)), Schedule)
    assert isinstance(decode("scada", dumped(READING, schedule="day shift")), Reading)


@pytest.mark.parametrize(("kind", "message"), [("scada", READING), ("scada", SCHEDULE), ("nwp", RUN)])
def test_only_a_time_over_an_hour_ahead_of_the_clock_is_refused(kind, message):
    parsed = decode(kind, dumped(message))
    check_clock(parsed, NOW - timedelta(hours=1))
    with pytest.raises(Rejected) as caught:
        check_clock(parsed, NOW - timedelta(hours=1, seconds=1))
    assert caught.value.reason == Reason.FUTURE_TIME


def test_the_longest_run_can_be_read_again_after_it_is_written():
    wordy = {"wind_speed": 1, "wind_direction": -1, "wind_u": -1, "wind_v": -1, "temperature": -1, "humidity": 1}
    series = {name: [sign * 1.2345678901234567e-100] * MAX_RUN_LENGTH for name, sign in wordy.items()}
    series |= {"pressure": [1000 / 3] * MAX_RUN_LENGTH, "time": [1767608400001] * MAX_RUN_LENGTH}
    run = decode("nwp", dumped(RUN, **series))
    assert decode("nwp", run.to_json()) == run


def assert_read_or_rejected(kind, value):
    try:
        message = decode(kind, value)
    except Rejected as rejected:
        detail = rejected.detail
    else:
        detail = "read"
        assert feed_of(message) == kind
        assert decode(kind, message.to_json()) == message
    assert 0 < len(detail.encode()) < 500


VALID = st.sampled_from([("scada", READING), ("scada", SCHEDULE), ("nwp", RUN)])
KEYS = [*Reading.model_fields, *RUN, "schedule", "source", "wind_u", "wind_v", "pressure"]
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just(TIME)
VALUES = (
    SCALARS | st.lists(SCALARS, max_size=2) | st.lists(st.dictionaries(st.sampled_from([*PERIOD]), SCALARS), max_size=1)
)


@SEEDED
@given(VALID, st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_value_in_any_field_is_read_or_rejected(valid, changes):
    assert_read_or_rejected(valid[0], dumped(valid[1], **changes))


@SEEDED
@given(VALID, st.integers(0, 130), st.integers(0, 4), st.binary(max_size=4))
def test_any_damage_to_the_bytes_is_read_or_rejected(valid, place, cut, patch):
    value = dumped(valid[1])
    assert_read_or_rejected(valid[0], value[:place] + patch + value[place + cut :])


@pytest.mark.parametrize("power_kw", [8200, [], "n/a"])
def test_a_run_of_wind_with_a_power_that_is_no_series_is_taken_and_doubted(power_kw):
    ((run, doubts, *_),) = Decoder(Settings()).decode("nwp", None, dumped(RUN, power_kw=power_kw))
    assert (run.wind_speed, run.power_kw, ['"power_kw"' in doubt.text for doubt in doubts]) == (
        RUN["wind_speed"],
        None,
        [True],
    )
