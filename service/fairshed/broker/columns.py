"""Polls one topic's records into columns, for an intake that cannot afford an object for each."""

from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer

from fairshed.messages.headers import Headers

_BYTES_PER_POLL = 8 * 2**20
_RECORDS_PER_STEP = 64  # a megabyte from the broker can unpack to gigabytes, so sizes are checked this often


@dataclass
class RecordColumns:
    topic: str
    partitions: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    timestamps: list[int] = field(default_factory=list)
    keys: list[bytes | None] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list)
    headers: list[Headers] = field(default_factory=list)


async def poll_columns(
    consumer: AIOKafkaConsumer, topic: str, timeout_ms: int, max_records: int
) -> RecordColumns:
    """After an error, seek again: records that were taken before it are not returned."""
    polled, size_bytes = RecordColumns(topic), 0
    while len(polled.values) < max_records and size_bytes < _BYTES_PER_POLL:
        _skip_wrapping(consumer)
        step = await consumer.getmany(
            timeout_ms=0 if polled.values else timeout_ms, max_records=_RECORDS_PER_STEP
        )
        if not step:
            break
        for (_, partition), records in step.items():
            keys, values = [record.key for record in records], [record.value for record in records]
            polled.partitions += [partition] * len(records)
            polled.offsets += [record.offset for record in records]
            polled.timestamps += [record.timestamp for record in records]
            polled.keys += keys
            polled.values += values
            polled.headers += (headers := [record.headers or () for record in records])
            size_bytes += sum(map(len, filter(None, keys + values)))
            if any(headers):
                size_bytes += sum(len(name) + len(value or b"") for its in headers for name, value in its)
    return polled


def _skip_wrapping(consumer: AIOKafkaConsumer) -> None:
    """Has aiokafka hand over what it has fetched as its decoder's own records.

    Copying each into a `ConsumerRecord` is most of its work. It still checks, unpacks and filters the
    batches, and keeps the positions. Both kinds of record have the attributes that are read here.
    """
    for fetched in consumer._fetcher._records.values():
        if records := getattr(fetched, "_partition_records", None):
            records._consumer_record = _as_decoded


def _as_decoded(_partition: object, record: object) -> object:
    return record
