"""Finds the events that are due, leases them, and has the pool answer them."""

import asyncio
import logging
import time
from contextlib import suppress

from sqlalchemy import Connection

from fairshed.broker.cluster import Cluster, connect
from fairshed.store import leases, offsets
from fairshed.store.database import Superseded, is_outage
from fairshed.store.leases import Lease, Turn
from fairshed.store.offsets import Positions
from fairshed.worker import job
from fairshed.worker.context import Context, describe
from fairshed.worker.pool import Slot

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 60


class Settler:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._slots = [Slot() for _ in range(context.settings.settle_processes)]
        self._idle = list(self._slots)
        self._jobs: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Jobs outlive this loop, so a broker that is briefly away costs no computation."""
        context = self._context
        async with connect(context.settings) as cluster:
            while True:
                for turn in await self._due(cluster):
                    if not self._idle:
                        break
                    if lease := await context.write(
                        leases.take, turn, time.time(), context.settings.lease_seconds
                    ):
                        task = asyncio.create_task(self._settle(lease, self._idle.pop()))
                        self._jobs.add(task)
                        task.add_done_callback(self._jobs.discard)
                await context.settler_bell.wait(_POLL_SECONDS)

    async def stop(self) -> None:
        for task in self._jobs:
            task.cancel()
        await asyncio.gather(*self._jobs, return_exceptions=True)
        for slot in self._slots:
            slot.close()

    async def _due(self, cluster: Cluster) -> list[Turn]:
        """The close barrier: a request is due once the store has all that Kafka held after it came."""
        context = self._context
        turns, stored = await context.read(_turns_and_offsets)
        if fresh := [turn for turn in turns if turn.barrier is None]:
            asked_at = time.time()
            watermarks = await cluster.high_watermarks([context.topics.readings, context.topics.events])
            for turn in fresh:
                await context.write(leases.set_barrier, turn, watermarks, asked_at)
            context.settler_bell.ring()
        return [
            turn for turn in turns if turn.barrier is not None and offsets.have_reached(stored, turn.barrier)
        ]

    async def _settle(self, lease: Lease, slot: Slot) -> None:
        context = self._context
        renewing = asyncio.create_task(self._renew(lease))
        try:
            self._announce(await self._answer(lease, slot))
        except asyncio.CancelledError:
            await self._give_back(lease, lease.failures, pause_seconds=0)
            raise
        except Exception as error:
            context.report("settler", error)
            blameless = isinstance(error, Superseded) or is_outage(error)
            failures = lease.failures if blameless else lease.failures + 1
            await self._give_back(lease, failures, min(2**failures / 4, _LONGEST_BACKOFF_SECONDS))
        finally:
            renewing.cancel()
            self._idle.append(slot)
            context.settler_bell.ring()

    async def _answer(self, lease: Lease, slot: Slot) -> job.Report:
        settings = self._context.settings
        can_be_held = lease.request_key != "cancel"
        if can_be_held and lease.failures >= settings.settle_attempts:
            detail = f"{lease.failures} attempts failed; the workers' logs say why"
            return await self._context.write(job.give_up, lease, detail)
        try:
            async with asyncio.timeout(settings.settle_timeout_seconds if can_be_held else None):
                url = settings.database_url.get_secret_value()
                return await slot.run(job.answer, url, settings.lease_seconds, lease)
        except TimeoutError:
            detail = (
                f"it took longer than FAIRSHED_SETTLE_TIMEOUT_SECONDS ({settings.settle_timeout_seconds:g})"
            )
            return await self._context.write(job.give_up, lease, detail)

    async def _renew(self, lease: Lease) -> None:
        seconds = self._context.settings.lease_seconds
        with suppress(Superseded):  # the job's own commit will be refused
            while True:
                await asyncio.sleep(seconds / 3)
                try:
                    await self._context.write(leases.renew, lease, time.time() + seconds)
                except Exception as error:
                    if not is_outage(error):
                        raise
                    self._context.report("settler", error)

    async def _give_back(self, lease: Lease, failures: int, pause_seconds: float) -> None:
        try:
            await self._context.write(leases.retry, lease, time.time() + pause_seconds, failures)
        except Exception as error:  # the lease then runs out by itself
            log.debug("The lease on %r was not given back: %s", lease.event_id, describe(error))

    def _announce(self, report: job.Report) -> None:
        summary = report.settlement
        if summary is None:
            return
        self._context.publisher_bell.ring()
        if summary.status == "held":
            log.warning("The event %r is held (%s): %r", summary.event_id, summary.reason, summary.detail)
            return
        if "estimator" in report.stage_seconds:
            self._context.metrics.estimator_duration.observe(report.stage_seconds["estimator"])
        stages = " ".join(f"{stage}={seconds:.3f}s" for stage, seconds in report.stage_seconds.items())
        log.info(
            "The event %r is %s: revision=%s participants=%d %s",
            *(summary.event_id, summary.status, summary.revision, summary.participant_count, stages),
        )


def _turns_and_offsets(connection: Connection) -> tuple[list[Turn], Positions]:
    turns = leases.turns(connection, time.time())
    return turns, offsets.stored(connection) if turns else {}
