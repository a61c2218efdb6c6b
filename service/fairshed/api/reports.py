"""Heavy answers: made one at a time in a process of their own, shared by all who ask, and kept briefly."""

import asyncio
import time
from collections.abc import Callable, Hashable, Sized
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

from fairshed.api.errors import Code, RequestError
from fairshed.store.database import Database
from fairshed.worker.pool import Slot

Report = TypeVar("Report", bound=Sized)  # its length is its size in bytes

MAX_WAITING_REPORTS = 16  # of each kind, so that many of one do not shut out another
MAX_KEPT_REPORTS = 100
MAX_KEPT_BYTES = 200_000_000
REPORT_TIMEOUT_SECONDS = 900
KEPT_SECONDS = 300
MIN_FRESH_SECONDS = 2
FRESH_FACTOR = 4  # times what it took to make, so polling one event takes at most a fifth of a core

_Key = tuple[Callable[..., Sized], Hashable, Hashable]  # the job, its arguments and the version


class _Kept(NamedTuple):
    report: Sized
    made_at: float
    fresh_seconds: float


class Reports:
    def __init__(self) -> None:
        self._slot = Slot()
        self._turn = asyncio.Lock()
        self._making: dict[_Key, asyncio.Task[Sized]] = {}
        self._kept: dict[Hashable, _Kept] = {}  # oldest first
        self._idle: asyncio.TimerHandle | None = None

    async def get(
        self, job: Callable[..., Report], *args: Hashable, version: Hashable, older_will_do: bool = False
    ) -> Report:
        """`job(*args)`, or what that gave a moment ago at the same `version`."""
        key = job, args, version
        if kept := self._kept.get(key):
            most_seconds = max(kept.fresh_seconds, KEPT_SECONDS * older_will_do)
            if time.monotonic() - kept.made_at < most_seconds:
                return cast(Report, kept.report)
        if key not in self._making:
            if sum(waiting is job for waiting, *_ in self._making) >= MAX_WAITING_REPORTS:
                detail = f"{MAX_WAITING_REPORTS} answers of this kind are waiting to be made already"
                raise RequestError(Code.BUSY, detail)
            self._making[key] = asyncio.create_task(self._make(key, job, args))
        # A client that gives up must not take the work from the others, or from its own next try.
        return cast(Report, await asyncio.shield(self._making[key]))

    async def close(self) -> None:
        tasks = list(self._making.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._idle:
            self._idle.cancel()
        self._slot.close()

    async def _make(self, key: _Key, job: Callable[..., Sized], args: tuple[Any, ...]) -> Sized:
        try:
            async with self._turn, asyncio.timeout(REPORT_TIMEOUT_SECONDS):
                report, seconds = await self._slot.run(_timed, job, *args)
        except TimeoutError:
            detail = f"the answer was not ready within {REPORT_TIMEOUT_SECONDS} seconds"
            raise RequestError(Code.REPORT_FAILED, detail) from None
        except BrokenProcessPool:
            detail = "the process that made the answer died, perhaps for lack of memory"
            raise RequestError(Code.REPORT_FAILED, detail) from None
        finally:
            del self._making[key]
            self._rest_later()
        self._keep(key, _Kept(report, time.monotonic(), max(MIN_FRESH_SECONDS, FRESH_FACTOR * seconds)))
        return report

    def _keep(self, key: Hashable, newest: _Kept) -> None:
        self._kept.pop(key, None)
        room_bytes = MAX_KEPT_BYTES - len(newest.report)
        while self._kept and (
            len(self._kept) >= MAX_KEPT_REPORTS
            or sum(len(one.report) for one in self._kept.values()) > room_bytes
        ):
            del self._kept[next(iter(self._kept))]
        self._kept[key] = newest

    def _rest_later(self) -> None:
        if self._idle:
            self._idle.cancel()
        self._idle = asyncio.get_running_loop().call_later(KEPT_SECONDS, self._rest)

    def _rest(self) -> None:
        """Gives the memory back."""
        if not self._making:
            self._kept.clear()
            self._slot.close()


@cache
def process_database(url: str) -> Database:
    """For a job: the process's own connection, which stays open from one report to the next."""
    return Database(url)


def _timed(job: Callable[..., Sized], *args: Any) -> tuple[Sized, float]:
    """Timed in the process, so that its start does not count."""
    started = time.monotonic()
    return job(*args), time.monotonic() - started
