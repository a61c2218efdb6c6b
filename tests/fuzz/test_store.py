"""Many cases against the store and the settlement, without Kafka."""

import json
import time
from collections import Counter
from datetime import UTC, datetime
from itertools import count
from random import Random

import pytest

from fairshed import limits
from fairshed.store import audit, lifecycle, offsets
from fairshed.store.offsets import Record
from tests.faults.auditor import Answer, Expected, request_of
from tests.faults.auditor import audit as audit_ledger
from tests.fuzz.cases import SEED, extreme_events, mutated_events
from tests.fuzz.edges import edges
from tests.store.books import READINGS, Books

AFTER_EVERY_GRACE = datetime(limits.MAX_YEAR + 2, 1, 1, tzinfo=UTC).timestamp()
KEYS = (None, b"", b"\xff\x00", b"k" * 20_000)


class Feed:
    def __init__(self, url):
        self.books = Books(url)
        self.name = self.books.database.url.get_backend_name()  # each database gets other cases
        self._random = Random(SEED)
        self._offsets = count()

    def send(self, readings, messages):
        """Returns the dead letters."""
        books = self.books
        first = books.read(offsets.stored).get(READINGS, 0)
        records = [self._record(READINGS[0], offset, value) for offset, value in enumerate(readings, first)]
        stored, refused = books.ingest(records, {READINGS: first}, {READINGS: first + len(records)})
        assert stored + len(refused) == len(records)
        for value in messages:
            refused += books.write(
                lifecycle.apply, self._record("dr-events", next(self._offsets), value), 0, 1
            )
        return refused

    def settle_and_check(self):
        """Answers every request, checks the money, and returns how many ended in each way."""
        books = self.books
        books.now = AFTER_EVERY_GRACE
        settlements = [json.loads(one.model_dump_json()) for one in books.settle()]
        assert not [row.event_id for row in books.rows("requests") if row.pending]
        payouts = [json.loads(row.message) for row in books.rows("payouts")]
        asked = Expected({request_of(one): Answer({}, {}) for one in settlements})
        assert not [
            line for line in audit_ledger(payouts, settlements, [], asked) if "or not pay" not in line
        ]
        for payout in payouts:
            assert abs(payout["amount_minor"]) <= limits.MAX_AMOUNT_MINOR
            assert payout["std_error"] >= 0 and payout["shapley_value"] is not None  # NaN is written as null
        with books.database.read() as connection:
            for event_id in {one["event_id"] for one in settlements}:
                assert not [found for found in audit.verify(connection, event_id) if found.problems]
        return Counter(one["reason"] or one["status"] for one in settlements)

    def _record(self, topic, offset, value):
        timestamp = self._random.choice([time.time_ns() // 10**6, -1, 0, 1, 4 * 10**12])
        return Record(topic, 0, offset, timestamp, self._random.choice(KEYS), value)


@pytest.fixture
def feed(database_url):
    opened = Feed(database_url)
    yield opened
    opened.books.database.close()


def test_the_store_holds_whatever_is_at_a_limit(feed):
    for edge in edges():
        values = [edge.broken, edge.kept]
        refused = feed.send(values, []) if edge.topic == "readings" else feed.send([], values)
        assert [one.record.value for one in refused] == [edge.broken], edge.limit


def test_every_event_with_extreme_terms_is_paid_in_balance_or_held(feed):
    for readings, messages in extreme_events(50, feed.name):
        assert not feed.send(readings, messages)
    ends = feed.settle_and_check()
    assert ends["settled"] > ends.total() / 3, ends
    assert len(ends) > 3, ends


def test_mutated_messages_never_break_the_store_or_a_settlement(feed):
    refused = [one for streams in mutated_events(12, 25, feed.name) for one in feed.send(*streams)]
    assert sum(row.outcome_id is None for row in feed.books.rows("outbox")) == len(refused)
    assert "conflicting_open" in {one.refusal.reason for one in refused}
    assert feed.settle_and_check()["settled"]
