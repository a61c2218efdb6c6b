import asyncio
import random
from collections import Counter

from aiokafka.partitioner import DefaultPartitioner
from hypothesis import given
from hypothesis import strategies as st

from fairshed.broker import clients, sending
from fairshed.broker.partitioner import partitions_of
from fairshed.broker.settings import BrokerSettings
from tests.support.topics import create_topics, read, send


@given(st.lists(st.binary(max_size=40), max_size=30), st.integers(1, 1000))
def test_keys_of_any_length_go_where_aiokafka_would_put_them(keys, count):
    partitions = list(range(count))
    *keyed, keyless = partitions_of([*keys, None], count)
    assert keyed == [DefaultPartitioner()(key, partitions, partitions) for key in keys]
    assert keyless in partitions


def test_batches_put_each_message_where_a_java_client_would_and_in_order(broker, topics):
    """Many batches to a partition, and one message that is larger than a batch."""
    rng = random.Random(1)
    messages = [(f"hôme-{rng.randrange(500)}".encode(), rng.randbytes(700)) for _ in range(6000)]
    messages.insert(3000, (b"large", rng.randbytes(400_000)))
    ours, theirs = topics.payouts, topics.readings
    create_topics(broker, [ours, theirs], partitions=5)

    async def send_in_batches():
        async with clients.producer(BrokerSettings(broker=broker)) as producer:
            return await sending.send(producer, ours, sending.with_headers(messages, ()))

    def placed(topic):
        return {
            (one.partition, one.offset): (one.key, one.value) for one in read(broker, topic, len(messages))
        }

    reached = asyncio.run(send_in_batches())
    send(broker, theirs, messages, {"partitioner": "murmur2"})
    expected = placed(theirs)
    assert placed(ours) == expected
    assert reached == Counter((ours, partition) for partition, _ in expected)
