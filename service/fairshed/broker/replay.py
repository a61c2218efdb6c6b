"""Reads records in portions of bounded size."""

import asyncio
from collections.abc import AsyncGenerator, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

_POLL_MS = 100
_MARKERS_POLL_MS = 10  # a fetch of nothing but markers does not end the wait
_RECORDS_PER_POLL = 2000
_BYTES_PER_POLL = 8 * 2**20
_RECORDS_PER_STEP = 32
_FETCH_SECONDS = 30


async def poll(
    consumer: AIOKafkaConsumer, timeout_ms: int, max_records: int
) -> dict[TopicPartition, list[ConsumerRecord]]:
    """`getmany`, bounded in bytes too: a megabyte from the broker can unpack to gigabytes of records.

    After an error, seek again: records that were taken before it are not returned.
    """
    polled: dict[TopicPartition, list[ConsumerRecord]] = {}
    count = size_bytes = 0
    while count < max_records and size_bytes < _BYTES_PER_POLL:
        step = await consumer.getmany(timeout_ms=0 if polled else timeout_ms, max_records=_RECORDS_PER_STEP)
        if not step:
            break
        for partition, records in step.items():
            polled.setdefault(partition, []).extend(records)
            count += len(records)
            for record in records:
                size_bytes += record.serialized_key_size + record.serialized_value_size
                for name, value in record.headers:
                    size_bytes += len(name) + len(value or b"")
    return polled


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
            polled = await poll(consumer, _POLL_MS, _RECORDS_PER_POLL)
            position = await consumer.position(assigned)
            yield polled.get(assigned, []), position
    finally:
        consumer.unsubscribe()


async def merge(
    consumer: AIOKafkaConsumer, spans: Mapping[tuple[str, int], tuple[int, int]]
) -> AsyncGenerator[tuple[tuple[str, int], ConsumerRecord | None], None]:
    """Yields the records of several partitions, earliest timestamp first, and None at each one's end.

    A span is a start and an end, which must not lie behind an open transaction.
    """
    ends = {TopicPartition(*partition): end for partition, (_, end) in spans.items()}
    consumer.assign(list(ends))
    for partition in ends:
        consumer.seek(partition, spans[partition][0])
    try:
        heads: dict[TopicPartition, ConsumerRecord] = {}
        wanted = list(ends)
        while True:
            for partition in wanted:
                if record := await _next(consumer, partition, ends[partition]):
                    heads[partition] = record
                else:
                    yield partition, None
            if not heads:
                return
            first = min(heads, key=lambda partition: (heads[partition].timestamp, partition))
            yield first, heads.pop(first)
            wanted = [first]
    finally:
        consumer.unsubscribe()


async def _next(consumer: AIOKafkaConsumer, partition: TopicPartition, end: int) -> ConsumerRecord | None:
    async with asyncio.timeout(_FETCH_SECONDS):
        while await consumer.position(partition) < end:
            if polled := await consumer.getmany(partition, timeout_ms=_MARKERS_POLL_MS, max_records=1):
                record = polled[partition][0]
                return record if record.offset < end else None
    return None
