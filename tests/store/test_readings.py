import random
from datetime import UTC, datetime
from fractions import Fraction

import pytest

from fairshed.store import offsets, readings, retention
from fairshed.store.database import Superseded
from fairshed.store.offsets import Record
from tests import talmud
from tests.store.books import READINGS
from tests.store.runs import fetch

DAY = 86_400
EVENT_START = int(datetime.fromisoformat(talmud.START).timestamp())


def at(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def scattered_runs(books):
    """(meter, start, end) of runs from one minute to 370 days long, with many on a bucket's edge."""
    rng = random.Random(1)
    shapes = [(1, 1), (15, 4), (61, 1), (60, 26), (60, 27), (1440, 32), (1440, 33), (1440, 370)]
    runs = []
    for number in range(600):
        minutes, length = rng.choice(shapes)
        start = EVENT_START + rng.randint(-40, 2) * minutes * length * 6 + rng.choice([-1, 0, 0, 1])
        start = max(start, EVENT_START - 800 * DAY)
        runs.append((f"m{number % 3}", start, minutes, length))
    books.meter(*[talmud.reading(m, [1] * n, start=at(start), interval_minutes=i) for m, start, i, n in runs])
    return [(meter, start, start + minutes * 60 * length) for meter, start, minutes, length in runs]


def test_a_lookup_finds_exactly_the_runs_that_overlap_its_spans(books):
    stored, rng = scattered_runs(books), random.Random(2)
    for _ in range(60):
        edges = sorted({rng.choice(rng.choice(stored)[1:]) + rng.choice([-1, 0, 1]) for _ in range(4)})
        spans = [
            (start, min(end, start + 2 * DAY)) for start, end in zip(edges[::2], edges[1::2], strict=False)
        ]
        expected = [
            run for run in stored if run[0] != "m2" and any(run[1] < b and run[2] > a for a, b in spans)
        ]
        found = fetch(books, ["m0", "m1"], spans)
        assert sorted((run.meter_id, run.start, run.end) for run in found) == sorted(expected)


def test_runs_come_by_timestamp_then_partition_then_offset(books):
    books.meter(talmud.reading("m", 4), timestamp_ms=20, partition=0)
    books.meter(talmud.reading("m", 2), talmud.reading("m", 3), timestamp_ms=10, partition=1)
    books.meter(talmud.reading("m", 1), timestamp_ms=10, partition=0)
    assert [run.kwh for run in fetch(books, ["m"], [(EVENT_START, EVENT_START + 1)])] == [
        (1,),
        (2,),
        (3,),
        (4,),
    ]


def test_nothing_is_rounded_at_intake(books):
    books.meter(
        talmud.reading("m", ["0.12345678901234567890123", None, "-2"], version=2**63 - 1, quality="estimated")
    )
    (run,) = fetch(books, ["m"], [(EVENT_START, EVENT_START + 1)])
    assert run[3:6] == ((Fraction("0.12345678901234567890123"), None, -2), 2**63 - 1, True)


def test_a_bad_reading_is_a_dead_letter_and_the_batch_goes_on(books):
    stored, refused = books.meter(talmud.reading("a", 1), {"meter_id": "b"}, talmud.reading("c", 1))
    assert (stored, [(one.record.offset, one.refusal.reason) for one in refused]) == (
        2,
        [(1, "invalid_reading")],
    )
    assert (len(books.readings()), len(books.rows("outbox"))) == (2, 1)
    assert books.read(offsets.stored) == {READINGS: 3}


@pytest.mark.parametrize("stale_offset", [0, 1, 5])
def test_a_batch_from_other_offsets_than_the_stored_ones_leaves_no_trace(books, stale_offset):
    books.meter(*talmud.readings())
    good = b'{"meter_id": "m", "start": "2026-07-15T00:00:00Z", "interval_minutes": 5, "kwh": 1}'
    records = [Record(*READINGS, stale_offset + n, 0, None, value) for n, value in enumerate([good, b"bad"])]
    with pytest.raises(Superseded):
        books.ingest(records, {READINGS: stale_offset}, {READINGS: stale_offset + 2})
    assert (len(books.readings()), books.rows("outbox")) == (3, [])
    assert books.read(offsets.stored) == {READINGS: 3}


def test_a_new_store_starts_where_the_topic_begins_and_an_added_partition_at_zero(books):
    books.write(offsets.register, {("t", 0): 40})
    books.write(offsets.register, {("t", 0): 90, ("t", 1): 7})
    assert books.read(offsets.stored) == {("t", 0): 40}


def expire(books, before):
    cutoff = books.write(retention.move_on, before)
    while books.write(readings.delete_expired, cutoff):
        pass


def test_retention_removes_only_runs_that_have_ended(books):
    stored, cutoff = scattered_runs(books), EVENT_START - 5 * 3600
    expire(books, cutoff)
    kept = books.readings()
    assert {run for run in stored if run[2] > cutoff} <= set(kept)
    assert [run for run in kept if run[2] - run[1] <= 3600 and run[2] < cutoff - 5 * 3600] == []
    assert len(kept) < len(stored)


@pytest.mark.parametrize("requests", [[], [talmud.close()], [talmud.close(participant_count=9)]])
def test_retention_spares_what_an_open_closing_or_held_event_needs(books, requests):
    books.meter(*talmud.readings())
    books.send(talmud.opening(), *requests)
    if any("participant_count" in request for request in requests):
        assert [answer.status for answer in books.settle()] == ["held"]
    expire(books, EVENT_START + 100 * DAY)
    books.send(*requests or [talmud.close()], talmud.resettle("r", participant_count=3))
    books.settle()
    assert talmud.amounts(books.payouts()) == talmud.PAID_MINOR


def test_a_resettle_after_retention_is_held_and_frozen_inputs_stay(books):
    books.meter(*talmud.readings())
    books.send(talmud.opening(), talmud.close())
    books.settle()
    frozen = books.rows("frozen_pages")
    expire(books, EVENT_START + 100 * DAY)
    books.send(talmud.resettle("r", min_coverage=0))
    assert [(answer.status, answer.reason) for answer in books.settle()] == [("held", "readings_expired")]
    assert (books.readings(), books.rows("frozen_pages")) == ([], frozen)


def test_an_event_whose_readings_have_expired_does_not_stop_retention(books):
    books.meter(*talmud.readings())
    books.send(talmud.opening(), talmud.close())
    books.settle()
    expire(books, EVENT_START + 100 * DAY)
    books.send(talmud.resettle("r"), talmud.opening("opened-too-late"))
    assert [answer.reason for answer in books.settle()] == ["readings_expired"]
    expire(books, EVENT_START + 200 * DAY)
    assert books.read(retention.kept_from) == EVENT_START + 200 * DAY


def test_an_unsettled_event_holds_retention_back_time_after_time(books):
    books.send(talmud.opening())
    for days in (100, 200):
        expire(books, EVENT_START + days * DAY)
        assert books.read(retention.kept_from) == EVENT_START
