"""One broker, which creates any topic that a client lets it."""

import json
import subprocess
from contextlib import closing

import pytest
from confluent_kafka.admin import AdminClient

from tests import talmud
from tests.cluster.market import QUICK, Market
from tests.support.kafka_proxy import Api, KafkaProxy
from tests.support.topics import create_topics
from tests.support.waiting import free_port
from tests.support.worker import FAIRSHED, environment


@pytest.fixture(scope="module")
def kafka(local_kafka):
    with local_kafka({"auto.create.topics.enable": "true"}) as broker:
        yield broker


def test_no_client_has_the_broker_create_a_topic(kafka, topics, start_worker, tmp_path):
    market, admin = Market(kafka.address, topics), AdminClient({"bootstrap.servers": kafka.address})
    create_topics(kafka.address, market.names)
    settings = {"broker": kafka.address, "topic_prefix": topics.prefix, "create_topics": False}
    worker = start_worker(**settings, **QUICK)
    market.pay("e1")
    assert "single replica" not in worker.log()
    for deleted in admin.delete_topics(market.names).values():
        deleted.result(60)

    def existing():
        return set(market.names) & set(admin.list_topics(timeout=60).topics)

    # Each wait takes longer than any client goes without asking for its topics.
    waits = 'fairshed_broker_doubts_total{reason="no_topic"}'
    worker.wait_for(lambda: existing() or worker.metrics().get(waits, 0) > 3, "the worker to miss its topics")
    (tmp_path / "close.json").write_text(json.dumps(talmud.close()))
    published = subprocess.run(
        [*FAIRSHED, "publish", tmp_path / "close.json"], env=environment(**settings), capture_output=True
    )
    assert (existing(), published.returncode) == (set(), 2)
    assert f"the topic {topics.readings} does not exist" in worker.log()


def test_every_client_follows_a_broker_to_another_address(kafka, topics, start_worker):
    """The bootstrap address stays, as a service's name does, and the advertised one changes."""
    market = Market(kafka.address, topics)
    with closing(KafkaProxy(kafka.address)) as bootstrap, closing(KafkaProxy(kafka.address)) as watched:
        worker = start_worker(broker=bootstrap.address, **QUICK)
        market.pay("e1")
        kafka.kill()
        old, kafka.address = kafka.address, f"127.0.0.1:{free_port()}"
        kafka.properties["listeners"] = kafka.properties["listeners"].replace(old, kafka.address)
        kafka.properties["advertised.listeners"] = f"PLAINTEXT://{watched.address}"
        market.address = bootstrap.target = watched.target = kafka.address
        heartbeats = []
        watched.drop(Api.HEARTBEAT, when=lambda request: heartbeats.append(request.body))
        kafka.start()

        market.pay("e2")
        worker.wait_for(lambda: any(b"fairshed-events" in body for body in heartbeats), "Faust's heartbeat")
