"""Reads back what was published since the store last knew, when Kafka's receipt is not one it recognises."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import aclosing
from typing import NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord
from sqlalchemy import Connection

from fairshed.broker import clients
from fairshed.broker.cluster import Cluster
from fairshed.broker.replay import replay
from fairshed.messages import Payout, Settlement
from fairshed.registry.decoder import Decoder
from fairshed.store import losses, outbox, reconciliation, topic_ids
from fairshed.store.losses import Loss
from fairshed.store.offsets import Partition, Positions
from fairshed.store.outbox import Progress
from fairshed.store.topic_ids import TopicIds
from fairshed.worker.context import Context
from fairshed.worker.gaps import announce
from fairshed.worker.schemas import Kind, from_output_format

log = logging.getLogger(__name__)

T = TypeVar("T")

Gaps = dict[Partition, tuple[int, int]]  # the offset that was expected, and the one where reading resumed


class Published(NamedTuple):
    timestamp_ms: int
    event_id: str
    revision: int | None
    message: str


async def reconcile(
    context: Context,
    cluster: Cluster,
    token: str,
    known: Progress,
    receipt: str | None,
    ids: tuple[TopicIds, TopicIds],
) -> None:
    """Must run behind a producer that has fenced all others, so that the topics stand still."""
    step, topics = _Steps(context, token, known.receipt), context.topics
    beginnings = await cluster.beginnings([topics.settlements, topics.payouts])
    ends = await cluster.high_watermarks([topics.settlements, topics.payouts])
    made_anew = topic_ids.made_anew(*ids)
    markers = {at: marker for at, marker in known.published_to.items() if at[0] not in made_anew}
    starts, gaps = _unknown_ranges(markers, beginnings, ends)
    if made_anew or gaps or starts != ends:
        log.warning("Kafka may hold payouts that the database lacks. Nothing is paid until the two agree.")
        await step(reconciliation.begin)
        async with clients.consumer(context.settings) as consumer:
            read = _Reader(context, consumer, starts, ends, gaps)
            found = [one async for some in read(topics.settlements, Settlement) for one in some]
            for one in in_published_order(found):
                await step(reconciliation.adopt_settlement, one.message, time.time())
            if adopted := await context.read(reconciliation.adopted_revisions):
                async for some in read(topics.payouts, Payout):
                    await step(reconciliation.adopt_payouts, [one.message for one in some], adopted)
        log.warning("The database is reconciled; %d of its revisions come from Kafka", len(adopted))
    for loss in await step(_finish, gaps, ids, receipt, last_markers(ends), is_last=True):
        announce(loss)


def last_markers(ends: Positions) -> Positions:
    """A partition's end, in the form that the store keeps: its last offset, which is a commit marker."""
    return {partition: end - 1 for partition, end in ends.items()}


def in_published_order(found: Sequence[Published]) -> list[Published]:
    """Once partitions are added, an event's settlements lie in several, so offsets cannot order them.

    Timestamps place the notices. Revisions go by number, since the workers' clocks may disagree.
    """
    revisions: dict[str, list[Published]] = {}
    for one in sorted(found, key=lambda one: one.revision or 0, reverse=True):
        if one.revision:
            revisions.setdefault(one.event_id, []).append(one)
    by_time = sorted(found, key=lambda one: one.timestamp_ms)
    return [revisions[one.event_id].pop() if one.revision else one for one in by_time]


class _Steps:
    """Runs each change in a transaction that fails unless the store is as the last one left it."""

    def __init__(self, context: Context, token: str, receipt: str | None) -> None:
        self._context = context
        self._token = token
        self._mark = receipt

    async def __call__(self, change: Callable[..., T], *args: object, is_last: bool = False) -> T:
        def guarded(connection: Connection) -> tuple[T, str | None]:
            outbox.require_lead(connection, self._token, self._mark)
            return change(connection, *args), None if is_last else reconciliation.checkpoint(connection)

        result, self._mark = await self._context.write(guarded)
        return result


class _Reader:
    """Yields a topic's unknown messages. One that cannot be read joins the gaps: it may stand for money."""

    def __init__(
        self, context: Context, consumer: AIOKafkaConsumer, starts: Positions, ends: Positions, gaps: Gaps
    ) -> None:
        self._schemas = context.schemas
        self._consumer = consumer
        self._starts, self._ends, self._gaps = starts, ends, gaps

    async def __call__(self, topic: str, kind: Kind) -> AsyncIterator[list[Published]]:
        for partition in [partition for partition in self._starts if partition[0] == topic]:
            span = self._starts[partition], self._ends[partition]
            async with aclosing(replay(self._consumer, partition, *span)) as polls:
                async for records, _ in polls:
                    decoder = await self._schemas.decoder_for([one.value for one in records], "publisher")
                    yield await asyncio.to_thread(self._published, partition, records, kind, decoder)

    def _published(
        self, partition: Partition, records: list[ConsumerRecord], kind: Kind, decoder: Decoder | None
    ) -> list[Published]:
        some = []
        for record in records:
            if found := from_output_format(kind, record.value, decoder):
                one, message = found
                some.append(Published(record.timestamp, one.event_id, one.revision, message))
            else:
                log.error("%s[%d] at %d is no message of Fairshed", *partition, record.offset)
                self._gaps.setdefault(partition, (record.offset, record.offset + 1))
        return some


def _unknown_ranges(markers: Positions, beginnings: Positions, ends: Positions) -> tuple[Positions, Gaps]:
    """Where to start reading each partition, and the gaps of which nobody knows what they held."""
    starts, gaps = {}, {}
    for partition, beginning in beginnings.items():
        marker = markers.get(partition, -1)
        if beginning > marker + 1 or marker > ends[partition]:
            gaps[partition] = marker + 1, beginning
        # From the marker itself, as a broker that writes no markers has the next message there.
        starts[partition] = beginning if partition in gaps else max(marker, beginning)
    return starts, gaps


def _finish(
    connection: Connection,
    gaps: Gaps,
    ids: tuple[TopicIds, TopicIds],
    receipt: str | None,
    markers: Positions,
) -> list[Loss]:
    made_anew, now = topic_ids.made_anew(*ids), time.time()
    reached = {at: marker + 1 for at, marker in outbox.progress(connection).published_to.items()}
    if gaps or made_anew:
        reconciliation.discard_unsent(connection)
    reconciliation.finish(connection, receipt, markers)
    lost = [losses.record(connection, where, *gap, now, is_output=True) for where, gap in gaps.items()]
    for topic in made_anew:
        topic_ids.replace(connection, topic, *ids)
        lost += losses.record_new_topic(connection, topic, reached, now, is_output=True)
    return lost
