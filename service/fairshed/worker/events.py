"""Takes `dr-events` into the store, a record per transaction.

Faust assigns the partitions and says when one has news. Its consumer also delivers the records of aborted
transactions, though, and an aborted cancel must not reverse a payout. So records are applied only as a
`read_committed` consumer returns them, from the stored offset on.
"""

import logging
import time
from contextlib import aclosing

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from aiokafka.errors import OffsetOutOfRangeError
from faust import StreamT
from sqlalchemy import Connection

from fairshed.broker import clients
from fairshed.broker.cluster import Cluster, connect
from fairshed.broker.replay import replay
from fairshed.store import lifecycle, offsets
from fairshed.store.database import Superseded
from fairshed.store.offsets import Partition, Positions, Record
from fairshed.store.outbox import Refused
from fairshed.worker.context import Bell, Context
from fairshed.worker.gaps import record_gaps

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 0.5


class EventsIntake:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._announced: set[Partition] = set()
        self._bell = Bell()

    async def agent(self, stream: StreamT[bytes]) -> None:
        async for event in stream.events():
            self._announced.add((event.message.topic, event.message.partition))
            self._bell.ring()

    async def run(self) -> None:
        context = self._context
        async with (
            connect(context.settings) as cluster,
            clients.consumer(context.settings, fetch_max_wait_ms=50) as consumer,
        ):
            previous: Positions | None = None
            while True:
                previous = await self._sweep(cluster, consumer, previous)
                await self._bell.wait(_SWEEP_SECONDS)

    async def _sweep(
        self, cluster: Cluster, consumer: AIOKafkaConsumer, previous: Positions | None
    ) -> Positions:
        """Reads the announced partitions, and any that are behind and that nobody is moving on.

        Those hold only transaction markers, or belong to a worker that is gone, or a backup was restored.
        """
        context, topic = self._context, self._context.topics.events
        announced, self._announced = self._announced, set()
        asked_at = time.time()
        stored = await context.read(offsets.stored)
        ends = await cluster.high_watermarks([topic, context.topics.readings])
        context.metrics.watermarks, context.broker_seen_at = ends, time.monotonic()
        behind = {
            at: stored.get(at, 0) for at, end in ends.items() if at[0] == topic and stored.get(at, 0) != end
        }
        for partition, offset in behind.items():
            if previous is not None and partition not in announced and previous.get(partition) != offset:
                continue
            try:
                if offset > ends[partition]:
                    raise OffsetOutOfRangeError(partition)
                await self._catch_up(consumer, partition, offset, ends[partition])
            except OffsetOutOfRangeError:
                await record_gaps(context, cluster, topic)
            except Superseded as error:
                log.debug("Another worker is reading the events: %s", error)
        # While the topic has unread records, the open that an early message waits for may be among them.
        if not behind:
            context.events_caught_up.set()
            while await context.read(lifecycle.has_overdue, asked_at):
                context.note_refused(await context.write(lifecycle.expire_early, asked_at))
        return behind

    async def _catch_up(
        self, consumer: AIOKafkaConsumer, partition: Partition, offset: int, end: int
    ) -> None:
        context = self._context
        deadline = time.monotonic() + _SWEEP_SECONDS
        async with aclosing(replay(consumer, partition, offset, end)) as polls:
            async for records, position in polls:
                for record in records:
                    context.note_refused(await context.write(self._apply, record, offset))
                    offset = record.offset + 1
                    context.broker_seen_at = time.monotonic()
                if position != offset:
                    await context.write(offsets.advance, {partition: offset}, {partition: position})
                    offset = position
                context.settler_bell.ring()
                if time.monotonic() > deadline:  # an open transaction must not hold up the other partitions
                    if records:
                        self._announced.add(partition)
                        self._bell.ring()
                    return

    def _apply(self, connection: Connection, record: ConsumerRecord, offset: int) -> list[Refused]:
        partition = record.topic, record.partition
        offsets.advance(connection, {partition: offset}, {partition: record.offset + 1})
        stored = Record(*partition, record.offset, record.timestamp, record.key, record.value)
        return lifecycle.apply(
            connection, stored, time.time(), self._context.settings.early_message_wait_seconds
        )
