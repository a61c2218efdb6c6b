"""Deletes old readings, if the operator has asked for that."""

import asyncio
import logging
import time

from fairshed.store import readings, retention
from fairshed.worker.context import Context

log = logging.getLogger(__name__)

_EVERY_SECONDS = 3600
_PAUSE_SECONDS = 0.2  # between deletions, so that intake gets SQLite's write lock


async def run(context: Context, days: int) -> None:
    while True:
        # Behind a backlog there may be an open for an old event, whose readings must stay.
        await context.events_caught_up.wait()
        cutoff = await context.write(retention.move_on, retention.oldest_wanted(time.time(), days))
        deleted = 0
        while count := await context.write(readings.delete_expired, cutoff):
            deleted += count
            await asyncio.sleep(_PAUSE_SECONDS)
        log.info("Retention removed %d reading messages", deleted)
        await asyncio.sleep(_EVERY_SECONDS)
