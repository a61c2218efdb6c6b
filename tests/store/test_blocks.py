"""Whatever the blocks and their merges, a lookup returns what was sent."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairshed.store import offsets
from fairshed.store.offsets import Record
from fairshed.store.readings import blocks, layout, lookup, merging, table
from tests.store.books import READINGS
from tests.store.runs import Run, fetch, plain

HOUR, DAY = 3600, 86_400
MIDNIGHT = 20_650 * DAY
EVER = [(MIDNIGHT - 9 * DAY, MIDNIGHT + 9 * DAY)]
METERS = [f"zähler-{number}" for number in range(60)]
LONG = [
    "0.30000000000000004",
    "5.551115123125783e-17",
    "-" + "9" * 12 + "." + "9" * 40,
    "999999999999.999999",
]


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a few hundred readings go through every step that millions would."""
    for module in (layout, merging):
        monkeypatch.setattr(module, "BLOCK_WEIGHT", 40)
    monkeypatch.setattr(merging, "_MERGE_WEIGHT", 250)
    monkeypatch.setattr(lookup, "_PORTION_WEIGHT", 500)


class Feed:
    """Sends readings, and keeps each as it should come back, with the place of its record."""

    def __init__(self, books, seed=0):
        self.books, self.rng, self.sent = books, random.Random(seed), {}

    def send(self, shapes):
        before = {(READINGS[0], one): 0 for one in range(3)} | self.books.read(offsets.stored)
        after, records = dict(before), []
        for meter_id, start, minutes, kwh in shapes:
            where = self.rng.choice(list(before))
            stamp, version = self.rng.choice([-1, 5, 6, 2**62]), self.rng.choice([0, 0, 1, 2**63 - 1])
            quality = self.rng.choice(["actual", "estimated"])
            fields = {
                "meter_id": meter_id,
                "start": datetime.fromtimestamp(start, UTC).isoformat(),
                "kwh": kwh,
            }
            fields |= {"interval_minutes": minutes, "version": version, "quality": quality}
            if self.rng.random() < 0.1:
                fields["note"] = "takes the slow path"
            records.append(Record(*where, after[where], stamp, None, json.dumps(fields).encode()))
            values = tuple(one and Fraction(one) for one in kwh)
            end = start + 60 * minutes * len(kwh)
            run = Run(meter_id, start, end, values, version, quality == "estimated", stamp)
            self.sent[stamp, where[1], after[where]] = run
            after[where] += 1
        assert self.books.ingest(records, before, after) == (len(records), [])

    def send_random(self, count):
        rng = self.rng

        def value():
            odd = rng.choice([*LONG, None, None, "0", "-3", "0.000001"])
            return odd if rng.random() < 0.02 else str(rng.randrange(3000) / 1000)

        self.send(
            (
                rng.choice(METERS),
                MIDNIGHT + 900 * rng.randrange(-4, 20),
                minutes,
                [value() for _ in range(length)],
            )
            for minutes, length in rng.choices([(15, 1), (15, 1), (15, 1), (30, 3), (60, 24)], k=count)
        )

    def check(self, found, meter_ids=METERS, spans=EVER):
        for meter_id in set(METERS) | {run.meter_id for run in found}:
            expected = [
                run
                for _, run in sorted(self.sent.items())
                if run.meter_id == meter_id in meter_ids
                and any(run.start < b and run.end > a for a, b in spans)
            ]
            own = [run for run in found if run.meter_id == meter_id]
            assert len(own) == len(expected)
            for instant in {run.start for run in expected}:
                covering = [
                    [run for run in runs if run.start <= instant < run.end] for runs in (own, expected)
                ]
                assert covering[0] == covering[1]


def plans(books, quiet=True):
    buckets = {row.bucket for row in books.rows("reading_blocks")}
    return [merge for bucket in buckets for merge in books.read(merging.plan, bucket, quiet)]


def merge_all(books, quiet=True):
    for _ in range(20):
        if not (merges := plans(books, quiet)):
            return
        for merge in merges:
            books.write(merging.carry_out, merge)
    pytest.fail("merging does not come to an end")


@given(
    st.lists(
        st.integers(-(10**52), 10**52) | st.integers(-300, 300) | st.integers(-(2**63), 2**63), min_size=1
    )
)
def test_a_column_keeps_any_integers(numbers):
    column = blocks.Column.of(np.array(numbers, object))
    assert column.read(len(numbers)).tolist() == numbers
    assert column.read(len(numbers), np.arange(len(numbers)) % 2 == 0).tolist() == numbers[::2]


def test_a_lookup_returns_what_was_sent_before_during_and_after_merging(books, small_blocks):
    feed = Feed(books)
    for count in (200, 1, 3, 150, 40):
        feed.send_random(count)
        some, spans = (
            feed.rng.sample(METERS, 20),
            [(MIDNIGHT, MIDNIGHT + 1), (MIDNIGHT + HOUR, MIDNIGHT + DAY)],
        )
        feed.check(fetch(books, some, spans), some, spans)
        for merge in plans(books)[::2]:
            books.write(merging.carry_out, merge)
    merge_all(books)
    feed.check(fetch(books, METERS, EVER))


def test_after_merging_a_lookup_of_one_meter_reads_one_block_of_a_bucket(books, small_blocks, monkeypatch):
    feed = Feed(books)
    for step in range(8):
        feed.send((meter_id, MIDNIGHT + 900 * step, 15, ["1"]) for meter_id in METERS)
    merge_all(books)
    shards = [f"{row.shard:b}" for row in books.rows("reading_blocks")]
    assert len(shards) > 30
    assert not any(b.startswith(a) for a, b in combinations(sorted(shards), 2))
    asked, read = [], table.read
    monkeypatch.setattr(table, "read", lambda connection, ids: asked.extend(ids) or read(connection, ids))
    assert (len(fetch(books, METERS[:1], EVER)), len(asked)) == (8, 1)


def test_a_trickle_is_merged_while_it_lasts(books):
    feed = Feed(books)
    for meter_id in METERS[:40]:
        feed.send([(meter_id, MIDNIGHT, 15, ["1"])])
        merge_all(books, quiet=False)
        assert len(books.rows("reading_blocks")) < 16
    merge_all(books)
    assert len(books.rows("reading_blocks")) == 1
    feed.check(fetch(books, METERS, EVER))


def test_one_late_reading_does_not_rewrite_its_bucket(books, small_blocks):
    feed = Feed(books)
    feed.send((meter_id, MIDNIGHT + 900 * step, 15, ["1"]) for meter_id in METERS for step in range(4))
    feed.send([(METERS[0], MIDNIGHT, 15, ["2"])])
    assert plans(books) == []


def test_a_meter_that_repeats_itself_without_end_makes_no_huge_block(books, small_blocks):
    feed = Feed(books)
    for count in (100, 2, 3, 100, 5):
        feed.send((METERS[0], MIDNIGHT, 15, [str(number)]) for number in range(count))
    merge_all(books)
    assert max(row.weight for row in books.rows("reading_blocks")) < 2 * 40
    feed.check(fetch(books, METERS, EVER))


def test_a_long_value_widens_only_its_own_meter(books):
    values = ["0.25", "1.125", *LONG[:3]]
    Feed(books).send(
        (meter_id, MIDNIGHT, 15, ["1.5", kwh]) for meter_id, kwh in zip(METERS, values, strict=False)
    )
    portions = books.read(lambda connection: list(lookup.Lookup(connection)(METERS, EVER)))
    found = [(sorted(runs.meter.tolist()), runs.places, runs.digits.dtype.hasobject) for runs in portions]
    assert found == [([0, 1], 3, False), ([2], 17, False), ([3, 4], 40, True)]


def test_a_snapshot_reads_on_while_its_blocks_are_merged(books, small_blocks):
    feed = Feed(books)
    for _ in range(3):
        feed.send_random(60)
    with books.database.read() as connection:
        portions = lookup.Lookup(connection)(METERS, EVER)
        first = next(portions)
        merge_all(books)
        feed.check(plain(METERS, [first, *portions]))


def test_workers_with_the_same_plan_lose_and_double_nothing(books, small_blocks):
    feed = Feed(books)
    for _ in range(3):
        feed.send_random(60)
    merges = [merge for merge in plans(books) for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        whole = list(threads.map(lambda merge: books.write(merging.carry_out, merge), merges))
    assert set(whole) == {True, False}
    feed.check(fetch(books, METERS, EVER))


def test_a_merge_that_fails_half_way_changes_nothing(books, monkeypatch):
    feed = Feed(books)
    for _ in range(2):
        feed.send_random(10)
    before = books.rows("reading_blocks")
    monkeypatch.setattr(layout, "pack", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        merge_all(books)
    assert books.rows("reading_blocks") == before
