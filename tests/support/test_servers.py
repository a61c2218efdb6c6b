"""The helpers that other tests' verdicts rest on."""

import sys

import psutil
import psycopg
import pytest
from confluent_kafka import Producer

from tests.support.topics import create_topics, read, read_json, send
from tests.support.waiting import wait_until


def test_reading_skips_aborted_records_and_shows_surplus_ones(broker, topics):
    create_topics(broker, [topics.payouts], partitions=3)
    aborting = Producer({"bootstrap.servers": broker, "transactional.id": topics.prefix})
    aborting.init_transactions(60)
    aborting.begin_transaction()
    aborting.produce(topics.payouts, b'{"n": -1}')
    aborting.flush(60)
    aborting.abort_transaction(60)
    send(broker, topics.payouts, [(str(n), {"n": n}) for n in range(9)], {"transactional.id": topics.prefix})

    assert sorted(message["n"] for message in read_json(broker, topics.payouts, 9)) == list(range(9))
    assert len(read(broker, topics.payouts, 1)) == 9
    with pytest.raises(TimeoutError, match="has 9 records"):
        read(broker, topics.payouts, 10, timeout_seconds=3)


def test_a_restored_database_lacks_what_came_after_its_backup(postgres, postgres_url):
    with psycopg.connect(postgres_url) as connection:
        connection.execute("CREATE TABLE paid AS SELECT 1 AS revision")
    backup = postgres.backup(postgres_url)
    with psycopg.connect(postgres_url) as connection:
        connection.execute("INSERT INTO paid VALUES (2)")

    postgres.restore(backup, postgres_url)
    postgres.drop_database(backup)

    with psycopg.connect(postgres_url) as connection:
        assert connection.execute("SELECT * FROM paid").fetchall() == [(1,)]


def test_killing_a_worker_ends_its_children(start_worker):
    script = "import os, time; os.fork(); print('forked'); time.sleep(600)"
    worker = start_worker(argv=[sys.executable, "-c", script], broker=None)
    worker.wait_log("forked")
    (child,) = psutil.Process(worker.pid).children()

    worker.kill()

    def ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert wait_until(ended, "the child to end", 10)
