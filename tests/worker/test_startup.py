import json
import socket
from datetime import UTC, datetime, timedelta

import psutil
import pytest
from confluent_kafka import Consumer, TopicPartition

from tests import talmud
from tests.store.books import Books
from tests.support.topics import read_json, send
from tests.support.waiting import free_port, wait_until
from tests.support.worker import AS_COMMAND


def refusal(worker):
    code = worker.wait()
    assert "Traceback" not in worker.log()
    return code, worker.log()


def test_sigterm_stops_a_worker_and_its_pool_and_a_restart_pays_nothing_twice(broker, topics, start_worker):
    worker = start_worker(argv=AS_COMMAND, log_format="json").wait_ready()
    send(broker, topics.readings, talmud.readings(), partition=0)
    send(broker, topics.events, [talmud.opening(), talmud.close()])
    read_json(broker, topics.payouts, 3)
    monitor = Consumer({"bootstrap.servers": broker, "group.id": f"{topics.prefix}fairshed-readings"})
    wait_until(
        lambda: monitor.committed([TopicPartition(topics.readings, 0)], 30)[0].offset == 3, "the lag offset"
    )
    monitor.close()
    children = psutil.Process(worker.pid).children()

    assert children
    assert worker.terminate() == 0
    wait_until(lambda: not any(map(is_alive, children)), "the pool's end")
    assert json.loads(worker.log().splitlines()[-1])["message"] == "The worker has stopped"

    start_worker()
    send(broker, topics.events, [talmud.opening(), talmud.close(), talmud.resettle("r")])
    assert [one["revision"] for one in read_json(broker, topics.settlements, 2)] == [1, 2]
    assert len(read_json(broker, topics.payouts)) == 6


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_second_worker_on_one_sqlite_file_is_refused(start_worker):
    start_worker().wait_ready()
    code, log = refusal(start_worker())
    assert (code, "several workers need PostgreSQL" in log) == (2, True)


def test_missing_topics_are_named_when_they_may_not_be_created(start_worker, topics):
    code, log = refusal(start_worker(create_topics=False))
    assert (code, f"are missing: {topics.dead_letters}, {topics.events}" in log) == (2, True)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"broker": "kafka"}, "FAIRSHED_BROKER: must be host:port"),
        ({"http_port": 70000}, "FAIRSHED_HTTP_PORT: "),
        ({"readings_retention_days": 30}, "FAIRSHED_READINGS_RETENTION_DAYS: "),
        ({"database_url": "sqlite:///no/such/folder.db"}, "cannot write beside sqlite:///no/such/folder.db"),
    ],
)
def test_a_bad_setting_is_named(start_worker, settings, text):
    code, log = refusal(start_worker(**{"broker": f"127.0.0.1:{free_port()}", **settings}))
    assert (code, text in log) == (2, True)


def test_a_worker_without_its_broker_is_alive_but_not_ready_and_then_gives_up(start_worker):
    address = f"127.0.0.1:{free_port()}"
    worker = start_worker(broker=address, startup_timeout_seconds=3, brokre="misspelt")
    worker.wait_log("Waiting for Kafka")
    assert (worker.get("/healthz").status, worker.get("/readyz").json()["broker"]) == (200, False)
    code, log = refusal(worker)
    assert (code, f"cannot use Kafka at {address}" in log) == (3, True)
    assert "FAIRSHED_BROKRE is not a setting" in log


def test_a_port_in_use_is_named(start_worker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        code, log = refusal(start_worker(http_port=port, broker=f"127.0.0.1:{free_port()}"))
    assert (code, f"cannot listen on 127.0.0.1:{port}" in log) == (3, True)


def test_a_worker_removes_readings_past_their_retention(start_worker, tmp_path):
    def days_ago(days):
        return (datetime.now(UTC) - timedelta(days)).isoformat(timespec="seconds")

    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    books.meter(talmud.reading("old", 1, start=days_ago(61)), talmud.reading("new", 1, start=days_ago(59)))
    start_worker(readings_retention_days=60).wait_log("Retention removed 1 ")
    assert [meter_id for meter_id, _, _ in books.readings()] == ["new"]
