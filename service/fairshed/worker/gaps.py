"""Notices input records that Kafka dropped before they were stored."""

import logging
import time
from collections.abc import Sequence

from sqlalchemy import Connection

from fairshed.broker.cluster import Cluster
from fairshed.store import losses, offsets, topic_ids
from fairshed.store.database import Superseded
from fairshed.store.losses import Loss
from fairshed.store.offsets import Partition
from fairshed.store.topic_ids import TopicIds
from fairshed.worker.context import Context

log = logging.getLogger(__name__)


async def record_gaps(context: Context, cluster: Cluster, topic: str) -> None:
    """Where a stored offset lies outside its partition, records a loss and resumes at the beginning."""
    stored = await context.read(offsets.stored)  # first, so that it cannot be newer than the watermarks
    beginnings = await cluster.beginnings([topic])
    ends = await cluster.high_watermarks([topic])
    await require_same_inputs(context, cluster)
    for partition, beginning in beginnings.items():
        expected = stored.get(partition, 0)
        if not beginning <= expected <= ends[partition]:
            announce(await context.write(_skip, partition, expected, beginning))


async def require_same_inputs(context: Context, cluster: Cluster) -> None:
    """Shows that all that was read so far came from the topics that the store knows.

    Where one was made anew, this records the loss, rewinds the topic, and raises `Superseded`.
    """
    known, found = await topic_ids_of(context, cluster, [context.topics.readings, context.topics.events])
    if made_anew := topic_ids.made_anew(known, found):
        for topic in made_anew:
            for loss in await context.write(_start_anew, topic, known, found):
                announce(loss)
        raise Superseded(f"made anew: {', '.join(made_anew)}")


async def topic_ids_of(
    context: Context, cluster: Cluster, topics: Sequence[str]
) -> tuple[TopicIds, TopicIds]:
    """Those that the store knows, and those that Kafka has."""
    known = await context.read(topic_ids.stored)
    found = await cluster.topic_ids(topics)
    if found.keys() - known.keys():  # the database was replaced under this worker
        await context.write(topic_ids.register, found)
    return known, found


def announce(loss: Loss) -> None:
    log.error("DATA LOST: %s. Every event is held until `fairshed losses --accept` is run.", loss)


def _start_anew(connection: Connection, topic: str, known: TopicIds, found: TopicIds) -> list[Loss]:
    topic_ids.replace(connection, topic, known, found)
    reached = offsets.rewind(connection, topic)
    return losses.record_new_topic(connection, topic, reached, time.time(), is_output=False)


def _skip(connection: Connection, partition: Partition, expected: int, resumed: int) -> Loss:
    offsets.advance(connection, {partition: expected}, {partition: resumed})
    return losses.record(connection, partition, expected, resumed, time.time(), is_output=False)
