"""Workers whose database fails over, goes away during a settlement, or stands behind PgBouncer."""

import os
import signal
from contextlib import closing

import psycopg
import pytest

from tests.faults.deployment import REPOSITORY
from tests.faults.traps import FOLDER_VARIABLE, Traps
from tests.support.nursery import Nursery
from tests.support.postgres import pgbouncer, through
from tests.support.silent_proxy import SilentProxy
from tests.support.topics import create_topics, read_json, send
from tests.support.waiting import wait_until
from tests.support.worker import environment
from tests.talmud import (
    PAID_AFTER_CORRECTION_MINOR,
    PAID_MINOR,
    amounts,
    close,
    correction,
    opening,
    readings,
    resettle,
)


@pytest.fixture(scope="module")
def server(local_postgres):
    with local_postgres({"fsync": "off"}) as started:
        yield started


@pytest.fixture
def traps(tmp_path):
    return Traps(tmp_path / "traps")


@pytest.fixture(scope="module")
def nursery():
    with closing(Nursery(environment(), "tests.faults.launcher")) as with_traps:
        yield with_traps


@pytest.fixture
def start(start_worker, nursery, traps, broker, topics):
    """Starts a worker that holds an event after a single failed attempt. The event `e1` is open."""
    create_topics(broker, [topics.readings, topics.events])
    send(broker, topics.readings, readings())
    send(broker, topics.events, [opening()])
    return lambda url: start_worker(
        nursery=nursery,
        env={FOLDER_VARIABLE: str(traps.folder), "PYTHONPATH": str(REPOSITORY)},
        database_url=url,
        lease_seconds=3,
        session_timeout_seconds=3,
        settle_attempts=1,
    )


@pytest.fixture
def ask(broker, topics):
    return lambda message: send(broker, topics.events, [message])


@pytest.fixture
def answers(broker, topics):
    def reasons_or_revisions(count):
        found = read_json(broker, topics.settlements, count, timeout_seconds=120)
        return [one["reason"] or one["revision"] for one in found]

    return reasons_or_revisions


def test_a_standby_that_lacks_the_last_payouts_takes_over_and_none_is_paid_twice(
    local_postgres, start, ask, answers, broker, topics
):
    with local_postgres({"fsync": "off"}) as primary, closing(local_postgres({"fsync": "off"})) as standby:
        standby.follow(primary)
        worker = start(through(primary.url, standby.port, primary.port)).wait_ready()
        standby.catch_up(primary)
        standby.fall_behind()
        ask(close())
        assert answers(1) == [1]

        primary.kill()
        worker.wait_log("is a standby")
        readiness = worker.get("/readyz")
        assert (readiness.status, readiness.json()["database"]) == (503, False)
        with psycopg.connect(standby.url) as behind:
            assert behind.execute("SELECT count(*) FROM outcomes").fetchone() == (0,)
        send(broker, topics.readings, [correction()])
        ask(resettle("r1"))
        standby.promote()

        assert answers(2) == [1, 2]
        assert worker.wait_ready().terminate() == 0
    payouts = read_json(broker, topics.payouts, 6)
    assert (amounts(payouts, 1), amounts(payouts, 2)) == (PAID_MINOR, PAID_AFTER_CORRECTION_MINOR)
    assert amounts(payouts, 2, "adjustment_minor") == {"bakery": 0, "cold-store": 0, "mill": 10_000}


def test_a_worker_pays_through_pgbouncer_also_when_connections_die_in_silence(
    server, start, ask, answers, broker, topics
):
    with pgbouncer(server) as pooled, SilentProxy(pooled) as proxy:
        proxy.silence_at(b"COPY payouts")  # only a pool process says this
        worker = start(through(server.new_database(), proxy.port))
        send(broker, topics.readings, [b"not JSON", b"nor this"])
        ask(close())
        assert (answers(1), proxy.has_struck) == ([1], True)
        assert "fallen silent" in worker.log()
        assert len(read_json(broker, topics.dead_letters, 2)) == 2

        proxy.silence()
        send(broker, topics.readings, [correction()])
        ask(resettle("r1"))
        assert answers(2) == [1, 2]
        assert worker.get("/events/e1").status == 200
        assert "Traceback" not in worker.log()
    assert amounts(read_json(broker, topics.payouts, 6), 2) == PAID_AFTER_CORRECTION_MINOR


def test_an_outage_that_outlasts_the_lease_is_no_failed_attempt_and_a_death_is(
    server, start, traps, ask, answers
):
    url = server.new_database()
    worker = start(url)
    traps.arm("values computed")
    ask(close())
    worker.wait_for(traps.caught, "the settlement to be under way", 120)
    wait_until(lambda: lease_has_run_out(url), "the lease to run out")
    server.stop()
    traps.clear()
    worker.thaw()
    worker.wait_log("The settler part will try again")
    server.start()
    assert answers(1) == [1]

    traps.arm("values computed")
    ask(resettle("kills its process"))
    os.kill(worker.wait_for(traps.caught, "the second settlement").pid, signal.SIGKILL)
    traps.clear()
    worker.thaw()
    assert answers(2) == [1, "settlement_failed"]

    traps.arm("values computed")
    ask(resettle("kills its worker"))
    worker.wait_for(traps.caught, "the third settlement")
    worker.kill()
    start(url)
    assert answers(3) == [1, "settlement_failed", "settlement_failed"]


def lease_has_run_out(url):
    with psycopg.connect(url) as connection:
        return connection.execute("SELECT lease_until < extract(epoch FROM now()) FROM events").fetchone()[0]
