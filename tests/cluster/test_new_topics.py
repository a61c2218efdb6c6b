"""Topics that are deleted and created again under the same names."""

import subprocess

from tests import talmud
from tests.support.topics import read, send
from tests.support.waiting import wait_until
from tests.support.worker import FAIRSHED, environment

FILLER = [talmud.reading(f"other-{number}", 1) for number in range(200)]


def make_anew(cluster, name):
    admin = cluster.admin()
    admin.delete_topics([name])[name].result(60)
    for broker in cluster.brokers.values():
        wait_until(lambda broker=broker: (name, 0) not in broker.partitions(), "the topic to be gone")
    cluster.create_topics([name])


def accept_losses(worker):
    env = environment(database_url=worker.settings["database_url"])
    subprocess.run([*FAIRSHED, "losses", "--accept"], env=env, check=True, capture_output=True)


def reasons(market, event_id):
    return [answer.get("reason") for answer in market.settlements(event_id, 1)]


def test_readings_made_anew_under_a_stopped_worker_are_a_loss_and_none_is_skipped(cluster, market, start):
    cluster.create_topics(market.names)
    worker = start()
    market.pay("e1")
    assert worker.terminate() == 0
    make_anew(cluster, market.topics.readings)
    market.meter(talmud.correction(), *FILLER)
    market.close("e2")

    worker = start()
    assert reasons(market, "e2") == ["input_lost"]
    assert f"DATA LOST: {market.topics.readings}[0] was truncated or created anew" in worker.log()
    accept_losses(worker)
    market.tell(talmud.resettle("r1", "e2"))
    market.settlements("e2", 2)
    assert market.paid("e2") == talmud.PAID_AFTER_CORRECTION_MINOR


def test_each_topic_made_anew_under_a_running_worker_is_a_loss(cluster, market, start, postgres_url):
    """It is frozen meanwhile, so that it never sees a topic missing or short."""
    topics = market.topics
    cluster.create_topics(market.names)
    worker = start(database_url=postgres_url, session_timeout_seconds=30, lease_seconds=60)
    market.pay("e1")

    worker.freeze()
    make_anew(cluster, topics.readings)
    make_anew(cluster, topics.events)
    market.meter(talmud.correction(), *FILLER)
    market.tell(talmud.opening("e2"), *[talmud.close("e2")] * 5)
    worker.thaw()
    assert reasons(market, "e2") == ["input_lost"]
    accept_losses(worker)
    market.tell(talmud.resettle("r1", "e2"))
    market.settlements("e2", 2)
    assert market.paid("e2") == talmud.PAID_AFTER_CORRECTION_MINOR

    for number, name in enumerate([topics.payouts, topics.settlements], start=3):
        published = [(record.key, record.value) for record in read(cluster.address, name)]
        worker.freeze()
        make_anew(cluster, name)
        send(cluster.address, name, published * 5)
        market.close(f"e{number}")
        worker.thaw()
        assert reasons(market, f"e{number}") == ["output_lost"]
        assert f"DATA LOST: {name}[0] was truncated or created anew" in worker.log()
        accept_losses(worker)
