"""Takes `dr-events` into the store, a record per transaction.

The Faust agent says when there is news. Its consumer also delivers the records of aborted transactions,
though, and an aborted cancel must not reverse a payout. So records are applied only as a `read_committed`
consumer returns them, from the stored offsets on. They are taken from all partitions by timestamp: which of
two conflicting opens came first must not depend on the partitioner, or change when a backup is restored.
"""

import logging
import time
from contextlib import aclosing
from functools import partial

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from aiokafka.errors import OffsetOutOfRangeError
from faust import StreamT
from sqlalchemy import Connection

from fairshed.broker import clients
from fairshed.broker.cluster import Cluster, connect
from fairshed.broker.replay import merge
from fairshed.store import lifecycle, offsets, topic_ids
from fairshed.store.database import Superseded
from fairshed.store.offsets import Partition, Positions, Record
from fairshed.store.outbox import Refused
from fairshed.store.topic_ids import TopicIds
from fairshed.worker.context import Bell, Context
from fairshed.worker.gaps import record_gaps, require_same_inputs

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 0.5


class EventsIntake:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._bell = Bell()
        self._topic_ids: TopicIds = {}

    async def agent(self, stream: StreamT[bytes]) -> None:
        async for _ in stream:
            self._bell.ring()

    async def run(self) -> None:
        context = self._context
        async with (
            connect(context.settings) as cluster,
            clients.consumer(context.settings, fetch_max_wait_ms=20) as consumer,
        ):
            while True:
                try:
                    await self._sweep(cluster, consumer)
                except OffsetOutOfRangeError:
                    await record_gaps(context, cluster, context.topics.events)
                except Superseded as error:
                    log.debug("Another worker is reading the events: %s", error)
                await self._bell.wait(_SWEEP_SECONDS)

    async def _sweep(self, cluster: Cluster, consumer: AIOKafkaConsumer) -> None:
        """Also runs unannounced: for transaction markers, a worker that is gone, or a restored backup."""
        context, topic = self._context, self._context.topics.events
        asked_at = time.time()
        await require_same_inputs(context, cluster)
        self._topic_ids = await context.read(topic_ids.stored)  # before the offsets that belong to them
        stored = await context.read(offsets.stored)
        ends = await cluster.high_watermarks([topic, context.topics.readings])
        context.metrics.watermarks, context.broker_seen_at = ends, time.monotonic()
        starts = {at: stored.get(at, 0) for at in ends if at[0] == topic}
        if any(start > ends[at] for at, start in starts.items()):
            raise OffsetOutOfRangeError(topic)
        if any(start < ends[at] for at, start in starts.items()):
            # These ends stop short of an open transaction, which so holds up no other partition.
            stable = await cluster.stable_ends([topic])
            if spans := {
                at: (stored.get(at, 0), end) for at, end in stable.items() if stored.get(at, 0) < end
            }:
                await self._catch_up(consumer, spans, ends)
            return
        # Only now: while the topic has unread records, the open that a message waits for may be among them.
        context.events_caught_up.set()
        while await context.read(lifecycle.has_overdue, asked_at):
            context.note_refused(await context.write(lifecycle.expire_early, asked_at))

    async def _catch_up(
        self, consumer: AIOKafkaConsumer, spans: dict[Partition, tuple[int, int]], earlier_ends: Positions
    ) -> None:
        """Applies only records below `earlier_ends`, which were asked for before the spans' ends.

        Each leader gives its ends at another moment, so the spans may hold a record and lack one that was
        sent before it. They have all that was sent before any record below the earlier ends, though.
        """
        context = self._context
        reached = {partition: start for partition, (start, _) in spans.items()}
        async with aclosing(merge(consumer, spans)) as records:
            async for partition, record in records:
                if record is not None:
                    if record.offset >= earlier_ends.get(partition, 0):
                        break
                    step = partial(self._take, record, reached[partition])
                    if (refused := await context.schemas.with_parser(step)) is None:
                        break  # the next sweep tries again, and keeps the lag and /readyz true meanwhile
                    context.note_refused(refused)
                    reached[partition] = record.offset + 1
                elif reached[partition] < spans[partition][1]:
                    await context.write(self._advance, partition, reached[partition], spans[partition][1])
                context.broker_seen_at = time.monotonic()
        context.settler_bell.ring()
        self._bell.ring()

    async def _take(self, record: ConsumerRecord, offset: int, parse: lifecycle.Parse) -> list[Refused]:
        return await self._context.write(self._apply, record, offset, parse)

    def _advance(self, connection: Connection, partition: Partition, before: int, after: int) -> None:
        topic_ids.require(connection, partition[0], self._topic_ids)
        offsets.advance(connection, {partition: before}, {partition: after})

    def _apply(
        self, connection: Connection, record: ConsumerRecord, offset: int, parse: lifecycle.Parse
    ) -> list[Refused]:
        partition = record.topic, record.partition
        self._advance(connection, partition, offset, record.offset + 1)
        stored = Record(*partition, record.offset, record.timestamp, record.key, record.value, record.headers)
        return lifecycle.apply(
            connection, stored, time.time(), self._context.settings.early_message_wait_seconds, parse
        )
