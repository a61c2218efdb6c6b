"""A staging worker that is given production's broker."""

import sqlite3
from contextlib import closing

import pytest

from tests.release.versions import NoHistory, build_release
from tests.support.kafka_proxy import Api
from tests.support.waiting import wait_until

REFUSAL = "workers of another database are alive on these topics"
PUBLISHES = "This worker publishes now"


@pytest.fixture(autouse=True)
def created(cluster, market):
    cluster.create_topics(market.names)


@pytest.fixture
def url(tmp_path):
    return lambda name: f"sqlite:///{tmp_path / name}.db"


def copy(folder, source, target):
    with (
        closing(sqlite3.connect(folder / f"{source}.db")) as original,
        closing(sqlite3.connect(folder / f"{target}.db")) as copied,
    ):
        original.backup(copied)


def assert_refused(worker):
    wait_until(lambda: not worker.running or PUBLISHES in worker.log(), "the worker to decide", 120)
    assert PUBLISHES not in worker.log()
    assert (worker.wait(), REFUSAL in worker.log(), "Traceback" in worker.log()) == (2, True, False)


def test_an_empty_database_and_a_copy_are_refused_and_disturb_nobody(cluster, market, start, url, tmp_path):
    live = start(database_url=url("live"), session_timeout_seconds=10)
    market.pay("e1")
    copy(tmp_path, "live", "copy")
    joined = set()
    for broker in cluster.brokers.values():
        broker.proxy.drop(Api.JOIN_GROUP, when=lambda request: joined.add(request.client_id))

    for intruder in [start(database_url=url("empty")), start(database_url=url("copy"))]:
        assert_refused(intruder)
    market.pay("e2")
    assert len(joined) <= 1  # the live worker's own
    assert live.log().count(PUBLISHES) == 1


def test_a_backup_takes_over_from_stopped_killed_and_frozen_workers(market, start, url, tmp_path):
    stopped = start(database_url=url("first"))
    market.pay("e1")
    for name in ("second", "third", "fourth"):
        copy(tmp_path, "first", name)
    assert stopped.terminate() == 0

    killed = start(database_url=url("second"))
    market.pay("e2")
    killed.kill()
    frozen = start(database_url=url("third"))
    market.pay("e3")
    frozen.freeze()
    heir = start(database_url=url("fourth"), session_timeout_seconds=10)
    market.pay("e4")

    frozen.thaw()
    assert (frozen.wait(120), REFUSAL in frozen.log()) == (2, True)
    market.pay("e5")
    assert (frozen.log().count(PUBLISHES), heir.log().count(PUBLISHES)) == (1, 1)
    assert [len(market.settlements(f"e{number}")) for number in range(1, 6)] == [1] * 5


def test_of_two_databases_that_start_at_once_one_stays(cluster, market, start, url):
    """Neither joins a group before both have found the topics free."""
    held = [broker.proxy.drop(Api.JOIN_GROUP) for broker in cluster.brokers.values()]
    workers = [start(database_url=url("one")), start(database_url=url("other"))]
    for worker in workers:
        worker.wait_log("runs on")
    for rule in held:
        rule.lift()
    [refused] = wait_until(lambda: [worker for worker in workers if not worker.running], "one to yield", 120)
    assert_refused(refused)
    market.pay("e1")


def test_a_worker_of_the_release_admits_its_own_database_only(market, start, url, postgres_url):
    try:
        release = build_release()
    except NoHistory as error:
        pytest.skip(str(error))
    start(database_url=postgres_url, env=release.env)
    market.pay("e1")
    intruder = start(database_url=url("staging"))
    start(database_url=postgres_url).wait_ready()
    assert_refused(intruder)
