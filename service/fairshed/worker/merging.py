"""Merges the blocks of readings in the background. Nothing is wrong while it lags, only slower to read."""

import asyncio
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fairshed.store import readings
from fairshed.store.readings import merging
from fairshed.worker.context import Context

T = TypeVar("T")
U = TypeVar("U")

_QUIET_SECONDS = 5
_ROUND_SECONDS = 1
_SWEEP_SECONDS = 3600
_PAUSE_SECONDS = 0.05  # between merges, so that the other parts get SQLite's write lock


class Merger:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._written_at: dict[int, float] = {}  # by bucket, on the monotonic clock
        self._unseen: set[int] = set()  # buckets that have changed since they were last planned
        self._thread = ThreadPoolExecutor(1)

    async def in_turn(self, work: Callable[[T], U], item: T) -> U:
        """Merges and intake's batches share a thread, as each thread keeps the memory it once needed."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, item)

    def note_written(self, buckets: Iterable[int]) -> None:
        written = dict.fromkeys(buckets, time.monotonic())
        self._written_at |= written
        self._unseen.update(written)

    async def run(self) -> None:
        """Follows this worker's intake."""
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            for bucket in list(self._written_at):
                if time.monotonic() - self._written_at[bucket] > _QUIET_SECONDS:
                    del self._written_at[bucket]
                    self._unseen.discard(bucket)
                    await self._finish(bucket)
                elif bucket in self._unseen:
                    self._unseen.remove(bucket)
                    await self._round(bucket, quiet=False)

    async def sweep(self) -> None:
        """Takes up what a migration, a failure or a worker that has gone left unmerged."""
        while True:
            bucket = await self._context.read(readings.next_bucket)
            while bucket is not None:
                await self._finish(bucket)
                bucket = await self._context.read(readings.next_bucket, bucket + 1)
            await asyncio.sleep(_SWEEP_SECONDS)

    async def _finish(self, bucket: int) -> None:
        while bucket not in self._written_at and await self._round(bucket, quiet=True):
            pass

    async def _round(self, bucket: int, quiet: bool) -> bool:
        """Says whether to plan again. Where it meets another worker, it comes back after a while."""
        merges = await self._context.read(merging.plan, bucket, quiet)
        for merge in merges:
            if not await self.in_turn(self._carry_out, merge):
                self.note_written([bucket])
                return False
            await asyncio.sleep(_PAUSE_SECONDS)
        return bool(merges)

    def _carry_out(self, merge: merging.Merge) -> bool:
        with self._context.database.write() as connection:
            return merging.carry_out(connection, merge)
