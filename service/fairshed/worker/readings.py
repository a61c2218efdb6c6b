"""Takes `meter-readings` into the store, a batch per transaction."""

import asyncio
import logging
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError, NoOffsetForPartitionError, OffsetOutOfRangeError
from sqlalchemy import Connection

from fairshed.broker import clients
from fairshed.broker.cluster import connect
from fairshed.broker.columns import RecordColumns, poll_columns
from fairshed.messages.reading_columns import parse_readings
from fairshed.registry.decoder import Decoder
from fairshed.store import offsets, outbox, readings, topic_ids
from fairshed.store.database import Superseded
from fairshed.store.offsets import Positions, Record
from fairshed.store.outbox import Refused
from fairshed.worker.context import Context
from fairshed.worker.gaps import record_gaps
from fairshed.worker.merging import Merger

log = logging.getLogger(__name__)

_BATCH_RECORDS = 50_000
_POLL_MS = 200
_CHECK_SECONDS = 1


class Batch(NamedTuple):
    blocks: list[readings.Packed]
    refused: list[Refused]

    @property
    def reading_count(self) -> int:
        return sum(block.reading_count for block in self.blocks)


def validate(records: RecordColumns, decoder: Decoder | None = None) -> Batch:
    if not records.values:
        return Batch([], [])
    parts, refusals = (decoder.parse_readings if decoder else parse_readings)(records.values)
    origins = [np.array(one, np.int64) for one in (records.timestamps, records.partitions, records.offsets)]
    fields = (
        records.partitions,
        records.offsets,
        records.timestamps,
        records.keys,
        records.values,
        records.headers,
    )
    return Batch(
        list(readings.pack([readings.Rows.of(part, *origins) for part in parts])),
        [
            Refused(Record._make([records.topic, *(field[place] for field in fields)]), refusal)
            for place, refusal in refusals.items()
        ],
    )


def ingest(connection: Connection, batch: Batch, before: Positions, after: Positions) -> None:
    """One transaction stores readings, dead letters and offsets, or nothing."""
    readings.add(connection, batch.blocks)
    outbox.add_dead_letters(connection, batch.refused, time.time())
    offsets.advance(connection, before, after)  # last, so that its row locks are held briefly


class ReadingsIntake(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, context: Context, merger: Merger) -> None:
        self._context = context
        self._merger = merger
        self._cursor: dict[TopicPartition, int] | None = None  # None: the consumer must seek first
        self._assignments = 0
        self._topic_ids: topic_ids.TopicIds = {}

    def on_partitions_revoked(self, revoked: object) -> None:
        self._cursor = None
        self._assignments += 1

    def on_partitions_assigned(self, assigned: object) -> None:
        self.on_partitions_revoked(assigned)

    async def run(self) -> None:
        settings = self._context.settings
        session_ms = round(settings.session_timeout_seconds * 1000)
        self._cursor = None
        async with (
            connect(settings) as cluster,
            clients.consumer(
                settings,
                group_id=settings.name_of("readings"),
                client_id=self._context.name,
                session_timeout_ms=session_ms,
                heartbeat_interval_ms=min(1000, session_ms // 3),
                request_timeout_ms=session_ms + 30_000,
                fetch_max_wait_ms=_POLL_MS,
                fetch_max_bytes=8 * 2**20,
            ) as consumer,
        ):
            consumer.subscribe([self._context.topics.readings], listener=self)
            while True:
                try:
                    await self._consume(consumer)
                except OffsetOutOfRangeError:
                    await record_gaps(self._context, cluster, self._context.topics.readings)
                except NoOffsetForPartitionError:
                    pass  # a partition was assigned during the poll, and has yet to be sought
                except Superseded as error:
                    log.info("Readings resume from the stored offsets: %s", error)
                self._cursor = None

    async def _consume(self, consumer: AIOKafkaConsumer) -> None:
        """Reads on from the stored offsets, until the assignment changes or the store disagrees."""
        cursor = await self._seek(consumer)
        reported: Positions = {}
        checked_at = time.monotonic()
        storing = asyncio.create_task(asyncio.sleep(0))
        try:
            while self._cursor is cursor:
                polled = await poll_columns(consumer, self._context.topics.readings, _POLL_MS, _BATCH_RECORDS)
                if self._cursor is not cursor or consumer.assignment() != cursor.keys():
                    return
                # The position, unlike the last record's offset, also passes transaction markers.
                positions = {partition: await consumer.position(partition) for partition in cursor}
                decoder = await self._context.schemas.decoder_for(polled.values, "readings")
                # The database works on one batch while the next is fetched and validated.
                batch = await self._merger.in_turn(partial(validate, decoder=decoder), polled)
                await storing
                if time.monotonic() - checked_at > _CHECK_SECONDS:
                    await self._require_stored(cursor)
                    if cursor != reported:
                        reported = await _report(consumer, cursor)
                    checked_at = time.monotonic()
                if moved := {at: offset for at, offset in positions.items() if offset != cursor[at]}:
                    storing = asyncio.create_task(self._store(batch, dict(cursor), moved))
                    cursor.update(moved)
        finally:
            # Whoever goes on starts from the stored offsets, so they must have come to rest.
            await asyncio.gather(storing, return_exceptions=True)

    async def _seek(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        assignments = self._assignments
        self._topic_ids = await self._context.read(topic_ids.stored)  # before the offsets that belong to them
        stored = await self._context.read(offsets.stored)
        cursor = {partition: stored.get(partition, 0) for partition in consumer.assignment()}
        if assignments == self._assignments:
            for partition, offset in cursor.items():
                consumer.seek(partition, offset)
            self._cursor = cursor
        return cursor

    async def _store(self, batch: Batch, before: Positions, after: Positions) -> None:
        context = self._context
        await context.write(self._ingest, batch, before, after)
        context.metrics.readings.inc(batch.reading_count)
        self._merger.note_written(block.bucket for block in batch.blocks)
        context.note_refused(batch.refused)
        context.settler_bell.ring()

    def _ingest(self, connection: Connection, batch: Batch, before: Positions, after: Positions) -> None:
        topic_ids.require(connection, self._context.topics.readings, self._topic_ids)
        ingest(connection, batch, before, after)

    async def _require_stored(self, cursor: Positions) -> None:
        """Without new records, nothing else would show that a backup has been restored."""
        stored = await self._context.read(offsets.stored)
        if any(stored.get(partition, 0) != offset for partition, offset in cursor.items()):
            raise Superseded("the stored offsets have changed")


async def _report(consumer: AIOKafkaConsumer, cursor: Positions) -> Positions:
    """Tells Kafka the offsets, for lag monitors only. Returns what it now has."""
    try:
        await consumer.commit(dict(cursor))
    except KafkaError as error:
        log.debug("Kafka did not take the offsets: %r", error)
        return {}
    return dict(cursor)
