"""Notices input records that Kafka dropped before they were stored."""

import logging
import time

from sqlalchemy import Connection

from fairshed.broker.cluster import Cluster
from fairshed.store import losses, offsets
from fairshed.store.losses import Loss
from fairshed.store.offsets import Partition
from fairshed.worker.context import Context

log = logging.getLogger(__name__)


async def record_gaps(context: Context, cluster: Cluster, topic: str) -> None:
    """Where a stored offset lies outside its partition, records a loss and resumes at the beginning."""
    stored = await context.read(offsets.stored)  # first, so that it cannot be newer than the watermarks
    beginnings = await cluster.beginnings([topic])
    ends = await cluster.high_watermarks([topic])
    for partition, beginning in beginnings.items():
        expected = stored.get(partition, 0)
        if not beginning <= expected <= ends[partition]:
            announce(await context.write(_skip, partition, expected, beginning))


def announce(loss: Loss) -> None:
    log.error("DATA LOST: %s. Every event is held until `fairshed losses --accept` is run.", loss)


def _skip(connection: Connection, partition: Partition, expected: int, resumed: int) -> Loss:
    offsets.advance(connection, {partition: expected}, {partition: resumed})
    return losses.record(connection, partition, expected, resumed, time.time(), is_output=False)
