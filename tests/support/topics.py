"""Writing and reading topics with librdkafka, which shares no code with the worker's Kafka client."""

import json
import time
import uuid
from contextlib import closing
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.waiting import wait_until

TIMEOUT_SECONDS = 60


class Record(NamedTuple):
    key: bytes | None
    value: bytes | None
    partition: int
    offset: int
    timestamp_ms: int
    headers: list[tuple[str, bytes | None]]

    def json(self):
        return json.loads(self.value)


def unique_prefix():
    return f"t{uuid.uuid4().hex[:10]}-"


def create_topics(broker, names, partitions=1, topic_config=None):
    """Topics that exist are left as they are."""
    admin = AdminClient({"bootstrap.servers": broker})
    topics = [NewTopic(name, partitions, config=topic_config or {}) for name in names]
    for created in admin.create_topics(topics).values():
        try:
            created.result(TIMEOUT_SECONDS)
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise
    wait_until(lambda: set(names) <= set(admin.list_topics(timeout=TIMEOUT_SECONDS).topics), "the new topics")


def send(broker, topic, messages, config=None, **produce_options):
    """Send to an existing topic, and return once Kafka has acknowledged everything.

    A message is bytes, text, None, a dict (sent as JSON, keyed by its meter or event id), or a
    (key, message) pair. With a `transactional.id` in `config`, all go in one transaction.
    `produce_options` are `partition`, `headers` and `timestamp` (in ms).
    """
    config = {"bootstrap.servers": broker, "enable.idempotence": True, **(config or {})}
    failures = []

    def note_failure(error, _):
        if error:
            failures.append(error)

    producer = Producer(config)
    producer.list_topics(topic, timeout=TIMEOUT_SECONDS)  # else the first send waits for a periodic refresh
    transactional = "transactional.id" in config
    if transactional:
        producer.init_transactions(TIMEOUT_SECONDS)
        producer.begin_transaction()
    for count, message in enumerate(messages, start=1):
        key, value = key_and_value(message)
        producer.produce(topic, value, key, on_delivery=note_failure, **produce_options)
        if count % 20_000 == 0:  # librdkafka's queue is bounded
            producer.flush(TIMEOUT_SECONDS)
    if producer.flush(TIMEOUT_SECONDS):
        raise TimeoutError(f"Kafka did not acknowledge everything sent to {topic}")
    if failures:
        raise KafkaException(failures[0])
    if transactional:
        producer.commit_transaction(TIMEOUT_SECONDS)


def key_and_value(message):
    if isinstance(message, tuple):
        return message[0], key_and_value(message[1])[1]
    if isinstance(message, dict):
        return message.get("meter_id") or message.get("event_id"), json.dumps(message)
    return None, message


def read(broker, topic, count=None, *, until=None, timeout_seconds=TIMEOUT_SECONDS, config=None):
    """A topic's committed records from its start, in order within each partition.

    Reads to the topic's end, so that a surplus record shows, and goes on until there are at least `count`
    and `until(records)` is true. Waits for the topic to exist.
    """
    deadline = time.monotonic() + timeout_seconds
    settings = {
        "bootstrap.servers": broker,
        "group.id": f"reader-{uuid.uuid4().hex}",
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "auto.offset.reset": "earliest",
        "fetch.wait.max.ms": 50,
        **(config or {}),
    }
    records = []
    with closing(Consumer(settings)) as consumer:
        partitions = wait_until(
            lambda: consumer.list_topics(topic, timeout=timeout_seconds).topics[topic].partitions,
            f"the topic {topic}",
            timeout_seconds,
        )
        consumer.assign([TopicPartition(topic, number, 0) for number in partitions])
        behind = set(partitions)
        while behind or len(records) < (count or 0) or (until and not until(records)):
            if time.monotonic() > deadline:
                latest = [record.value and record.value[:400] for record in records[-3:]]
                raise TimeoutError(
                    f"{topic} has {len(records)} records after {timeout_seconds} s: … {latest}"
                )
            for got in consumer.consume(10_000, 0.1):
                if not got.error():
                    behind.add(got.partition())
                    place = got.partition(), got.offset(), got.timestamp()[1]
                    records.append(Record(got.key(), got.value(), *place, got.headers() or []))
                elif got.error().code() == KafkaError._PARTITION_EOF:
                    behind.discard(got.partition())
                elif got.error().fatal():
                    raise KafkaException(got.error())
    return records


def read_json(broker, topic, count=None, *, until=None, **options):
    """Like `read`, with each value parsed, also for `until`."""
    parsed = []

    def parse(records):
        parsed.extend(record.json() for record in records[len(parsed) :])
        return parsed

    return parse(
        read(broker, topic, count, until=until and (lambda records: until(parse(records))), **options)
    )
