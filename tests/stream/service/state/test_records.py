"""The state topic's records, with a list standing in for the log."""

import random

import pytest

from galecast.engine.site import Site
from galecast.engine.state.migrations import upgrade_record
from galecast.engine.state.stored_messages import pack_message, unpack_message
from galecast.errors import SnapshotError
from galecast.messages.inputs import Reading, Tick
from galecast.service.state import journal, records
from galecast.service.state.journal import JournalledSite
from galecast.settings.site import SiteSettings
from tests.support.farm import CAPACITY_KW, START, STEP, as_samples, synthetic_farm

SITE_ID = "north:2.b"  # with the separators of a key
SETTINGS = SiteSettings(capacity_kw=CAPACITY_KW, horizon="6h")
EVERY_S = 4 * 3600


def load(log):
    site = records.StoredSite(SITE_ID)
    for key, value in log:
        assert records.site_of(key) == SITE_ID
        site.add(key, value)
    return site.read()


def compacted(log, rng):
    """Kafka may drop any record that a later one has replaced."""
    last = {key: index for index, (key, _) in enumerate(log)}
    return [record for index, record in enumerate(log) if last[record[0]] == index or rng.random() < 0.5]


def take(journalled, message):
    forecasts = journalled.site.take(message)
    journalled.note(message)
    return [forecast.to_json() for forecast in forecasts]


@pytest.mark.parametrize("seed", range(3))
def test_a_restore_after_any_commit_and_any_compaction_changes_no_forecast(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(records, "CHUNK_BYTES", rng.choice([3000, 20_000]))
    plain, journalled = Site(SITE_ID, SETTINGS), JournalledSite(Site(SITE_ID, SETTINGS), EVERY_S)
    log, journals = [], set()
    for message in synthetic_farm(SITE_ID, days=1.5, seed=seed):
        assert take(journalled, message) == [forecast.to_json() for forecast in plain.apply(message)]
        if rng.random() < 0.4:
            log = compacted([*log, *journalled.records()], rng)
            saved = load(log)
            journals.add(len(saved.journal))
            if rng.random() < 0.3:
                journalled = JournalledSite.restore(SITE_ID, SETTINGS, EVERY_S, saved)
    assert 0 in journals
    assert 10 < max(journals) <= EVERY_S // SETTINGS.step_s + 1


def test_a_journal_that_has_passed_its_size_gives_way_to_a_snapshot(monkeypatch):
    monkeypatch.setattr(journal, "MAX_JOURNAL_BYTES", 100)
    journalled, (run, reading, *_) = JournalledSite(Site(SITE_ID, SETTINGS), EVERY_S), synthetic_farm(SITE_ID, days=0.1)
    take(journalled, run)
    log = list(journalled.records())
    assert (len(load(log).journal), journalled.hasten_snapshot()) == (1, True)
    take(journalled, reading)
    saved = load([*log, *journalled.records()])
    assert (saved.journal, saved.base.snapshot, journalled.hasten_snapshot()) == ([], journalled.site.save(), False)


@pytest.mark.parametrize("largest", [300, 900_000], ids=["in snapshots", "in their own record"])
def test_samples_are_restored_after_any_commit(largest, monkeypatch):
    monkeypatch.setattr(journal, "CHUNK_BYTES", largest)
    rng, settings = random.Random(0), SETTINGS.model_copy(update={"sample_every": STEP / 10, "model": "persistence"})
    plain, journalled, log = Site(SITE_ID, settings), JournalledSite(Site(SITE_ID, settings), EVERY_S), []
    for sample in as_samples(synthetic_farm(SITE_ID, days=0.2), STEP / 10):
        made = [forecast for each in journalled.site.gather(sample) for forecast in take(journalled, each)]
        assert made == [forecast.to_json() for forecast in plain.apply(sample)]
        if rng.random() < 0.3:
            log = compacted([*log, *journalled.records()], rng)
            journalled = JournalledSite.restore(SITE_ID, settings, EVERY_S, load(log))
    assert 0 < max(len(value) for key, value in log if key.startswith(b"open")) <= largest


def test_a_record_that_is_changed_or_missing_is_noticed(monkeypatch):
    monkeypatch.setattr(records, "CHUNK_BYTES", 40)
    base, entry = records.Base({"capacity_kw": 1}, b"snapshot"), records.Entry(True, b"tick {}")
    log = [*records.base_records(SITE_ID, base), *(records.journal_record(SITE_ID, n, entry) for n in range(2))]
    assert load(log) == (base, [entry, entry], None, True)
    for index, (key, value) in enumerate(log):
        flips = [value[:at] + bytes([value[at] ^ 4]) + value[at + 1 :] for at in range(len(value))]
        for damaged in [*flips, value[:-1], b"", *([None] if index < len(log) - 1 else [])]:
            with pytest.raises(SnapshotError):
                load([*log[:index], (key, damaged), *log[index + 1 :]])


def test_the_records_of_the_present_format_stay_as_they_are():
    """To change them, raise the format and migrate."""
    tick = Tick(site="a", time=START)
    written = [
        (records.LAYOUT_KEY, records.layout(4)),
        *records.base_records("a", records.Base({}, b"S", live=True)),
        records.journal_record("a", 7, records.Entry(True, pack_message(tick))),
        (records.held_key("a", 2), records.held_value(b"held.2:a", records.Held(3, 5, tick, 6))),
    ]
    assert written == [
        (b"layout", b'\x02\xa7\x9a,\r{"partitions": 4}'),
        (b"base.0:a", b'\x02\x07\x08;c\x00\x01\x00\x00\x000{"settings": {}, "live": true, "by_hand": false}S'),
        (b"journal.7:a", b'\x02R\xb3vb\x01tick {"site":"a","time":"2026-01-05T00:00:00Z"}'),
        (
            b"held.2:a",
            b"\x02Y\xd8A\x92\x00\x00\x00\x00\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x06"
            b'tick {"site":"a","time":"2026-01-05T00:00:00Z"}',
        ),
    ]


def test_a_field_that_format_1_ignored_gains_no_meaning_in_its_journal():
    sent = b'{"site": "a", "time": 1767225600000, "power_kw": 7, "corrected": true, "kind": "tick"}'
    body = upgrade_record(1, "journal", b"\0\1" + sent)
    assert (body[0], unpack_message(body[1:])) == (1, Reading(site="a", time="2026-01-01T00:00:00Z", power_kw=7))
    assert b"corrected" not in body
