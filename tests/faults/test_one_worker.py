"""Faults that need no second worker, on SQLite."""

import resource
import sqlite3
import sys
from contextlib import closing

import pytest

from tests.faults.deployment import REPOSITORY
from tests.support.topics import create_topics, read_json, send
from tests.talmud import PAID_MINOR, amounts, close, opening, readings, resettle

CRASHING_FAUST = """
from fairshed.cli import main
from fairshed.worker.events import EventsIntake

async def agent(self, stream):
    await stream.app.crash(RuntimeError("as on a failed commit"))

EventsIntake.agent = agent
main(["worker"])
"""


@pytest.fixture
def ask(broker, topics):
    """Sends an event message, and returns the settlements once there are `count`."""
    create_topics(broker, [topics.readings, topics.events], partitions=3)

    def send_and_wait(message, count):
        send(broker, topics.events, [message])
        return read_json(broker, topics.settlements, count, timeout_seconds=120)

    return send_and_wait


def test_the_first_open_wins_whichever_partition_it_lies_in(broker, topics, start_worker, ask):
    send(broker, topics.readings, readings())
    for partition, timestamp, currency in ((1, 1000, "USD"), (0, 2000, "JPY"), (2, 3000, "KWD")):
        when = {"partition": partition, "timestamp": 1_700_000_000_000 + timestamp}
        send(broker, topics.events, [opening(currency=currency)], **when)
    start_worker()
    assert [answer["currency"] for answer in ask(close(), 1)] == ["USD"]
    assert sorted(one["partition"] for one in read_json(broker, topics.dead_letters, 2)) == [0, 2]


def test_a_crash_of_faust_ends_neither_the_worker_nor_the_payouts(broker, topics, start_worker, ask):
    worker = start_worker(argv=[sys.executable, "-c", CRASHING_FAUST], env={"PYTHONPATH": str(REPOSITORY)})
    worker.wait_for(lambda: worker.log().count("Faust has stopped") > 1, "a second Faust app to crash", 120)
    send(broker, topics.readings, readings())
    send(broker, topics.events, [opening()])
    assert [answer["status"] for answer in ask(close(), 1)] == ["settled"]
    assert worker.terminate() == 0


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="only Linux limits the files of another process")
def test_what_came_while_the_disk_failed_is_paid_once_it_works(broker, topics, start_worker, ask, tmp_path):
    worker = start_worker(log_level="error").wait_ready()
    with closing(sqlite3.connect(tmp_path / "fairshed.db")) as database:
        _, unlimited = resource.prlimit(worker.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (0, unlimited))
        send(broker, topics.readings, readings())
        send(broker, topics.events, [opening(), close()])
        failures = [f'fairshed_retries_total{{part="{part}"}}' for part in ("readings", "events")]
        worker.wait_for(lambda: all(map(worker.metrics().get, failures)), "both intakes to fail")
        assert database.execute("SELECT count(*) FROM reading_blocks").fetchone() == (0,)
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert [answer["status"] for answer in ask(close(), 1)] == ["settled"]
    payouts = read_json(broker, topics.payouts, len(PAID_MINOR))
    assert (len(payouts), amounts(payouts)) == (len(PAID_MINOR), PAID_MINOR)


def test_a_new_database_pays_nothing_where_it_cannot_read_what_was_paid(broker, topics, start_worker, ask):
    create_topics(broker, [topics.settlements])
    send(broker, topics.settlements, [b'{"schema_version": 2}', None])
    send(broker, topics.readings, readings())
    send(broker, topics.events, [opening()])
    worker = start_worker()
    worker.wait_log("DATA LOST")
    send(broker, topics.events, [close(), resettle("r1")])
    worker.wait_for(lambda: worker.log().count("is held (output_lost)") == 2, "both requests to be held")
    assert read_json(broker, topics.payouts) == []


def test_a_worker_refuses_compacted_topics(broker, topics, start_worker):
    create_topics(broker, [topics.readings], topic_config={"cleanup.policy": "compact"})
    create_topics(broker, [topics.settlements], topic_config={"cleanup.policy": "delete,compact"})
    worker = start_worker()
    assert worker.wait(120) == 2
    assert f"cleanup.policy=delete on {topics.readings}, {topics.settlements}:" in worker.log()
