"""Node 3 loses the controller. It gets no more records, and goes on answering as leader and coordinator."""

import asyncio

import pytest

from fairshed.broker.cluster import connect
from fairshed.broker.settings import BrokerSettings
from fairshed.messages import Topics
from tests import talmud
from tests.cluster.market import doubts
from tests.support.kafka_cluster import KafkaCluster
from tests.support.kafka_proxy import Api
from tests.support.topics import unique_prefix

EXPOSED, SAFE = [3, 2, 1], [1, 2, 3]


@pytest.fixture
def topics():
    """Node 3 coordinates the publisher, and neither group of consumers."""
    while True:
        prefix = unique_prefix()
        roles = ("publisher", "readings", "events")
        if [KafkaCluster.coordinator_of(f"{prefix}fairshed-{role}") for role in roles] == [3, 1, 1]:
            return Topics(prefix)


def expose(cluster, market, *names):
    market.address = cluster.brokers[1].address  # the test's own clients would believe node 3
    if names:
        cluster.create_topics(names, replicas=EXPOSED)
    cluster.create_topics([name for name in market.names if name not in names], replicas=SAFE)


def cut_off(cluster):
    cluster.brokers[3].cut_off()
    cluster.wait_replaced(3)


def test_a_stale_receipt_does_not_publish_a_batch_twice(cluster, market, start):
    first, second, zombie = (broker.proxy for broker in cluster.brokers.values())
    expose(cluster, market)
    doomed = start()
    market.pay("e1")
    zombie.drop()
    cut_off(cluster)
    for proxy in (first, second):
        proxy.delay(Api.END_TXN, seconds=120)
    market.pay("e2")
    doomed.kill()

    for proxy in (first, second, zombie):
        proxy.clear()
    for proxy in (first, second):
        proxy.drop(Api.OFFSET_FETCH, when=lambda request: b"fairshed-publisher" in request.body)
    zombie.drop(Api.FIND_COORDINATOR, when=lambda request: request.body.endswith(b"publisher\x01"))
    asked = zombie.passed[Api.OFFSET_FETCH]
    heir = start(broker=zombie.address)
    heir.wait_for(
        lambda: (
            zombie.passed[Api.OFFSET_FETCH] > asked or "publisher part will try again: NoFresh" in heir.log()
        ),
        "the publisher to ask for the receipt",
        180,
    )
    zombie.drop(Api.FIND_COORDINATOR)
    for proxy in (first, second):
        proxy.clear()

    market.pay("e3")
    assert market.paid("e2") == talmud.PAID_MINOR
    assert len(market.settlements("e2")) == 1


def test_a_stale_barrier_does_not_leave_out_a_correction(cluster, market, start):
    first, second, _ = (broker.proxy for broker in cluster.brokers.values())
    expose(cluster, market, market.topics.readings)
    worker = start()
    market.pay("e1")
    first.drop(Api.METADATA)
    second.drop(Api.METADATA, Api.FETCH)
    cut_off(cluster)
    market.meter(talmud.correction())
    market.close("e2")

    before = doubts(worker)
    worker.wait_for(lambda: doubts(worker) > before + 3 or market.settlements("e2"), "a doubt", 180)
    first.clear()
    second.clear()
    assert market.paid("e2") == talmud.PAID_AFTER_CORRECTION_MINOR
    assert "will try again: NoFreshAnswer: no second broker confirms" in worker.log()
    assert worker.metrics()['fairshed_broker_doubts_total{reason="unconfirmed"}'] > 0


def test_a_stale_end_is_not_taken_for_a_loss(cluster, market, start, postgres_url):
    expose(cluster, market, market.topics.readings, market.topics.events)
    old = start(database_url=postgres_url)
    market.pay("e1")
    cut_off(cluster)
    new = start(database_url=postgres_url, broker=cluster.brokers[1].proxy.address).wait_ready()
    market.pay("e2")
    market.pay("e3")
    assert "DATA LOST" not in old.log() + new.log()


def test_every_answer_is_fresh_or_refused(cluster, market):
    from fairshed.broker.survey import NoFreshAnswer

    topics, zombie = market.topics, cluster.brokers[3].proxy.address
    expose(cluster, market, topics.readings)
    market.meter(b"before")
    cut_off(cluster)
    market.meter(b"after")

    async def ask(broker, question):
        async with connect(BrokerSettings(broker=broker)) as connected:
            return await question(connected)

    def ends(connected):
        return connected.high_watermarks([topics.readings])

    def publisher(connected):
        return connected.group(f"{topics.prefix}fairshed-publisher")

    async def receipt_from_the_zombie(connected):
        async def coordinator(_):
            return "127.0.0.1", int(zombie.rpartition(":")[2])

        group = publisher(connected)
        group._coordinator = coordinator
        return await group.note(topics.settlements, topics.payouts)

    async def refusals(*questions):
        answers = await asyncio.gather(*[ask(zombie, one) for one in questions], return_exceptions=True)
        return [isinstance(answer, NoFreshAnswer) for answer in answers]

    for bootstrap in [zombie, cluster.proxied] * 10:
        assert asyncio.run(ask(bootstrap, ends)) == {(topics.readings, 0): 2}
    for node in (1, 2):
        cluster.brokers[node].proxy.drop()
    assert (
        asyncio.run(
            refusals(
                ends,
                lambda connected: connected.beginnings([topics.readings]),
                lambda connected: connected.topic_ids([topics.readings]),
                lambda connected: publisher(connected).has_committed(),
                lambda connected: publisher(connected).client_ids(),
                receipt_from_the_zombie,
            )
        )
        == [True] * 6
    )
