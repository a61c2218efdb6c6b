"""Reads one partition between two offsets."""

from collections.abc import AsyncGenerator

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

_POLL_MS = 100
_RECORDS_PER_POLL = 2000


async def replay(
    consumer: AIOKafkaConsumer, partition: tuple[str, int], start: int, end: int
) -> AsyncGenerator[tuple[list[ConsumerRecord], int], None]:
    """Yields each poll's records, if any, with the position, which also passes transaction markers."""
    assigned = TopicPartition(*partition)
    consumer.assign([assigned])
    consumer.seek(assigned, start)
    try:
        position = start
        while position < end:
            polled = await consumer.getmany(timeout_ms=_POLL_MS, max_records=_RECORDS_PER_POLL)
            position = await consumer.position(assigned)
            yield polled.get(assigned, []), position
    finally:
        consumer.unsubscribe()
