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
from fairshed.worker.gaps import require_same_inputs
from fairshed.worker.pool import Slot
from fairshed.worker.warm_up import warm_up

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_LONGEST_BACKOFF_SECONDS = 60


class Settler:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._slots = [Slot() for _ in range(context.settings.settle_processes)]
        self._idle = list(self._slots)
        self._jobs: dict[str, asyncio.Task[None]] = {}  # by event

    async def run(self) -> None:
        """Jobs outlive this loop, so a broker that is briefly away costs no computation."""
        context = self._context
        async with connect(context.settings) as cluster:
            while True:
                for turn in await self._due(cluster):
                    if self._idle and turn.event_id not in self._jobs:
                        await self._take(turn)
                await context.settler_bell.wait(_POLL_SECONDS)

    async def warm_up(self) -> None:
        await warm_up(self._slots[::-1], job.answer)  # the last slot is the first to be used
        await asyncio.Event().wait()  # a part that returns is started again

    async def stop(self) -> None:
        for task in self._jobs.values():
            task.cancel()
        await asyncio.gather(*self._jobs.values(), return_exceptions=True)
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
        due = [
            turn for turn in turns if turn.barrier is not None and offsets.have_reached(stored, turn.barrier)
        ]
        if not (due and self._idle):
            return []
        await require_same_inputs(context, cluster)  # else the offsets may have passed in another topic
        return due

    async def _take(self, turn: Turn) -> None:
        context = self._context
        seconds, was_out_since = context.settings.lease_seconds, context.database.was_out_since
        if lease := await context.write(leases.take, turn, time.time(), seconds, was_out_since):
            self._jobs[lease.event_id] = asyncio.create_task(self._settle(lease, self._idle.pop()))

    async def _settle(self, lease: Lease, slot: Slot) -> None:
        context = self._context
        started_at = time.time()
        renewing = asyncio.create_task(self._renew(lease))
        try:
            self._announce(await self._answer(lease, slot, started_at))
        except asyncio.CancelledError:
            with suppress(Exception):  # the lease then runs out by itself
                await context.write(leases.give_back, lease, time.time(), failed=False)
            raise
        except Exception as error:
            context.report("settler", error)
            await self._give_back(lease, error, started_at)
        finally:
            renewing.cancel()
            del self._jobs[lease.event_id]
            self._idle.append(slot)
            context.settler_bell.ring()

    async def _answer(self, lease: Lease, slot: Slot, started_at: float) -> job.Report:
        context, settings = self._context, self._context.settings
        can_be_held = lease.request_key != "cancel"
        if can_be_held and lease.failures >= settings.settle_attempts:
            detail = f"{lease.failures} attempts failed; the workers' logs say why"
            return await context.write(job.give_up, lease, detail)
        try:
            async with asyncio.timeout(settings.settle_timeout_seconds if can_be_held else None):
                url = settings.database_url.get_secret_value()
                return await slot.run(job.answer, url, settings.lease_seconds, lease)
        except TimeoutError:
            return await context.write(self._give_up_as_too_slow, lease, started_at)

    def _give_up_as_too_slow(self, connection: Connection, lease: Lease, started_at: float) -> job.Report:
        if self._context.database.was_out_since(started_at):
            raise Superseded(f"the event {lease.event_id!r} ran out of time while the database was out")
        seconds = self._context.settings.settle_timeout_seconds
        detail = f"it took longer than FAIRSHED_SETTLE_TIMEOUT_SECONDS ({seconds:g})"
        return job.give_up(connection, lease, detail)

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

    async def _give_back(self, lease: Lease, cause: Exception, started_at: float) -> None:
        """Waits out an outage, since whoever finds the lease run out may take this worker for dead."""
        context = self._context
        failed = not (isinstance(cause, Superseded) or is_outage(cause))
        pause_seconds = min(2 ** (lease.failures + failed) / 4, _LONGEST_BACKOFF_SECONDS)

        def give_back(connection: Connection) -> None:
            try:
                leases.give_back(connection, lease, time.time() + pause_seconds, failed=failed)
            except Superseded:
                if not failed and (is_outage(cause) or context.database.was_out_since(started_at)):
                    leases.excuse(connection, lease)

        while True:
            try:
                await context.write(give_back)
                return
            except Exception as error:
                log.debug("The lease on %r was not given back: %s", lease.event_id, describe(error))
                if not is_outage(error):
                    return
            await asyncio.sleep(_POLL_SECONDS)

    def _announce(self, report: job.Report) -> None:
        summary = report.settlement
        if summary is None:
            return
        self._context.publisher_bell.ring()
        self._context.metrics.count_checks(summary.flag_counts)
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
