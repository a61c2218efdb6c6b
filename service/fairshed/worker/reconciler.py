"""Reads back what was published since the store last knew, when Kafka's receipt is not one it recognises."""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from typing import TypeVar

from aiokafka import AIOKafkaConsumer
from sqlalchemy import Connection

from fairshed.broker import clients
from fairshed.broker.cluster import Cluster
from fairshed.broker.replay import replay
from fairshed.store import losses, outbox, reconciliation
from fairshed.store.losses import Loss
from fairshed.store.offsets import Partition, Positions
from fairshed.store.outbox import Progress
from fairshed.worker.context import Context
from fairshed.worker.gaps import announce

log = logging.getLogger(__name__)

T = TypeVar("T")


async def reconcile(
    context: Context, cluster: Cluster, token: str, known: Progress, receipt: str | None
) -> None:
    """Must run behind a producer that has fenced all others, so that the topics stand still."""

    async def step(change: Callable[..., T], *args: object) -> T:
        def guarded(connection: Connection) -> T:
            outbox.require_lead(connection, token, known.receipt)
            return change(connection, *args)

        return await context.write(guarded)

    topics = context.topics
    beginnings = await cluster.beginnings([topics.settlements, topics.payouts])
    ends = await cluster.high_watermarks([topics.settlements, topics.payouts])
    starts, gaps = _unknown_ranges(known.published_to, beginnings, ends)
    if gaps or starts != ends:
        log.warning("Kafka may hold payouts that the database lacks. Nothing is paid until the two agree.")
        await step(reconciliation.begin)
        async with clients.consumer(context.settings) as consumer:
            async for messages in _published(consumer, topics.settlements, starts, ends):
                for message in messages:
                    await step(reconciliation.adopt_settlement, message, time.time())
            if adopted := await context.read(reconciliation.adopted_revisions):
                async for messages in _published(consumer, topics.payouts, starts, ends):
                    await step(reconciliation.adopt_payouts, messages, adopted)
        log.warning("The database is reconciled; %d of its revisions come from Kafka", len(adopted))
    for loss in await step(_finish, gaps, receipt, ends):
        announce(loss)


def _unknown_ranges(
    known: Positions, beginnings: Positions, ends: Positions
) -> tuple[Positions, dict[Partition, tuple[int, int]]]:
    """Where to start reading each partition, and the gaps of which nobody knows what they held."""
    starts, gaps = {}, {}
    for partition, beginning in beginnings.items():
        position = known.get(partition, 0)
        # The offset after the last known message is its commit marker.
        lacks_start = beginning > position + 1
        if lacks_start or position > ends[partition]:
            gaps[partition] = position, beginning
        starts[partition] = beginning if partition in gaps else max(position, beginning)
    return starts, gaps


def _finish(
    connection: Connection, gaps: dict[Partition, tuple[int, int]], receipt: str | None, ends: Positions
) -> list[Loss]:
    if gaps:
        reconciliation.discard_unsent(connection)
    reconciliation.finish(connection, receipt, ends)
    return [
        losses.record(connection, where, *gap, time.time(), is_output=True) for where, gap in gaps.items()
    ]


async def _published(
    consumer: AIOKafkaConsumer, topic: str, starts: Positions, ends: Positions
) -> AsyncIterator[list[str]]:
    for partition, start in starts.items():
        if partition[0] == topic:
            async with aclosing(replay(consumer, partition, start, ends[partition])) as polls:
                async for records, _ in polls:
                    yield [record.value.decode() for record in records]
