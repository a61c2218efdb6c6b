import asyncio

from aiokafka import TopicPartition
from confluent_kafka import Producer

from fairshed.broker import clients
from fairshed.broker.columns import poll_columns
from fairshed.broker.settings import BrokerSettings
from tests.support.topics import create_topics, read


def test_columns_hold_what_librdkafka_reads_from_the_middle_of_a_batch_on(broker, topics):
    create_topics(broker, [topic := topics.readings])
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        config = {"bootstrap.servers": broker, "compression.type": codec, "linger.ms": 1000}
        producer = Producer(config | {"transactional.id": f"{topic}-{codec}"})
        producer.init_transactions(60)
        for end in (producer.commit_transaction, producer.abort_transaction):
            producer.begin_transaction()
            for number in range(100):
                producer.produce(
                    topic, f"{codec} {number}" * 9 if number else None, b"key" * (number % 2) or None
                )
            producer.flush(60)
            end(60)
    sent = [(one.offset, one.timestamp_ms, one.key, one.value) for one in read(broker, topic, 400)]

    async def poll_all():
        found, partition = [], TopicPartition(topic, 0)
        async with asyncio.timeout(60), clients.consumer(BrokerSettings(broker=broker)) as consumer:
            consumer.assign([partition])
            consumer.seek(partition, 30)
            while await consumer.position(partition) < 8 * 101:  # past the last marker
                polled = await poll_columns(consumer, topic, 50, 150)
                found += zip(polled.offsets, polled.timestamps, polled.keys, polled.values, strict=True)
        return found

    assert asyncio.run(poll_all()) == sent[30:]
