"""examples/consumer.py, as a process of its own on a real broker."""

import sqlite3
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from confluent_kafka import Producer

from fairshed.messages import Topics
from tests import talmud
from tests.support.process import Process
from tests.support.topics import create_topics, key_and_value, read_json, send, unique_prefix
from tests.support.worker import Worker

CONSUMER = Path(__file__).parents[1] / "examples/consumer.py"


class Ledger:
    def __init__(self, folder, broker, topics, stack):
        self._path, self._stack = folder / "ledger.db", stack
        self._argv = [sys.executable, CONSUMER, broker, self._path, topics.prefix]
        create_topics(broker, [topics.payouts, topics.settlements], partitions=3)

    def start(self):
        self.consumer = Process(self._argv, self._path.with_suffix(".log"))
        self._stack.callback(self.consumer.close)
        self.consumer.wait_for(
            lambda: self.sql("SELECT 1 FROM sqlite_master WHERE name = 'ledger'"), "tables"
        )

    def sql(self, statement):
        with closing(sqlite3.connect(self._path, timeout=30)) as database, database:
            return database.execute(statement).fetchall()

    def wait_rows(self, table, count):
        self.consumer.wait_for(lambda: self.sql(f"SELECT count(*) FROM {table}")[0][0] >= count, table)

    def balances(self):
        return dict(self.sql("SELECT participant_id, sum(transfer_minor) FROM ledger GROUP BY 1"))


@pytest.fixture
def ledger(tmp_path, broker, topics):
    with ExitStack() as stack:
        yield Ledger(tmp_path, broker, topics, stack)


@pytest.fixture(scope="module")
def published(broker, tmp_path_factory):
    """A worker's payouts and settlement by revision: paid, corrected, cancelled. A hold is under None."""
    topics = Topics(unique_prefix())
    create_topics(broker, [topics.readings, topics.events])
    with Worker(tmp_path_factory.mktemp("worker"), broker=broker, topic_prefix=topics.prefix):
        steps = [
            (talmud.readings(), [talmud.opening(), talmud.close(participant_count=4)]),
            ([], [talmud.resettle("release", participant_count=3)]),
            ([talmud.correction()], [talmud.resettle("correct")]),
            ([], [talmud.cancel()]),
        ]
        for count, (readings, events) in enumerate(steps, 1):
            send(broker, topics.readings, readings)
            send(broker, topics.events, events)
            settlements = read_json(broker, topics.settlements, count)
        payouts = read_json(broker, topics.payouts, 9)
    return {
        one["revision"]: ([payout for payout in payouts if payout["revision"] == one["revision"]], one)
        for one in settlements
    }


def send_and_abort(broker, topic, message):
    producer = Producer({"bootstrap.servers": broker, "transactional.id": f"{topic}-aborted"})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, key_and_value(message)[1], partition=0)
    producer.flush(60)
    producer.abort_transaction(60)


def test_a_revision_is_booked_only_when_whole_and_in_its_turn(published, ledger, broker, topics):
    (first, settled), (second, resettled), (third, cancelled) = (published[number] for number in (1, 2, 3))
    send_and_abort(broker, topics.payouts, first[2])
    send(broker, topics.payouts, first[:2] + second + third, partition=0)
    send(broker, topics.settlements, [published[None][1], settled, resettled], partition=0)
    ledger.start()
    ledger.wait_rows("payouts", 8)
    ledger.wait_rows("revisions", 2)
    assert ledger.balances() == {}

    send(broker, topics.payouts, first[2:], partition=2)
    ledger.wait_rows("ledger", 6)
    assert ledger.balances() == talmud.PAID_AFTER_CORRECTION_MINOR

    send(broker, topics.settlements, [cancelled])
    ledger.wait_rows("ledger", 9)
    assert ledger.balances() == dict.fromkeys(talmud.PAID_MINOR, 0)


def test_nothing_is_booked_twice_after_a_crash_a_kill_or_a_second_reading(published, ledger, broker, topics):
    (first, settled), (second, resettled) = published[1], published[2]
    ledger.start()
    # This ends the consumer between booking a revision and noting that it is booked.
    ledger.sql("CREATE TRIGGER crash BEFORE UPDATE ON revisions BEGIN SELECT RAISE(FAIL, 'disk full'); END")
    send(broker, topics.payouts, first)
    send(broker, topics.settlements, [settled])
    assert (ledger.consumer.wait(), ledger.balances()) == (1, {})

    ledger.sql("DROP TRIGGER crash")
    ledger.start()
    ledger.wait_rows("ledger", 3)
    ledger.consumer.close()  # kill -9
    assert ledger.balances() == talmud.PAID_MINOR

    ledger.sql("DELETE FROM offsets")
    send(broker, topics.payouts, first + second)
    send(broker, topics.settlements, [settled, resettled])
    ledger.start()
    ledger.wait_rows("ledger", 6)
    assert ledger.balances() == talmud.PAID_AFTER_CORRECTION_MINOR
    assert sorted(ledger.sql("SELECT payout_id FROM ledger")) == sorted(
        (p["payout_id"],) for p in first + second
    )


def test_a_revision_that_does_not_add_up_stops_the_consumer(published, ledger, broker, topics):
    payouts, settled = published[1]
    send(broker, topics.payouts, payouts)
    send(broker, topics.settlements, [settled | {"total_minor": 1}])
    ledger.start()
    assert (ledger.consumer.wait(), ledger.balances()) == (1, {})
    assert "e1, revision 1, do not add up" in ledger.consumer.log()
