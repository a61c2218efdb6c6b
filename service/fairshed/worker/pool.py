"""Processes for work that must not run on the event loop."""

import asyncio
import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

PROCESSES = multiprocessing.get_context("spawn")  # a fork would copy the worker's locks and connections
_NICENESS = 5  # intake comes first when the cores are short


class Slot:
    """One process, started when first needed. A pool of these loses only one job when a process dies."""

    def __init__(self, niceness: int = _NICENESS) -> None:
        self._niceness = niceness
        self._turn = asyncio.Lock()
        self._executor: ProcessPoolExecutor | None = None
        self._pid: int | None = None

    async def run(self, job: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs jobs in turn. Cancelling one kills the process; a death raises `BrokenProcessPool`."""
        async with self._turn:
            try:
                await self._start()
                return await asyncio.get_running_loop().run_in_executor(
                    self._executor, partial(job, *args, **kwargs)
                )
            except (asyncio.CancelledError, BrokenProcessPool):
                self.close()
                raise

    def close(self) -> None:
        if self._pid is not None and self._pid in {child.pid for child in multiprocessing.active_children()}:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
        self._executor = self._pid = None

    async def _start(self) -> None:
        loop = asyncio.get_running_loop()
        if self._executor is not None:
            try:
                await loop.run_in_executor(self._executor, os.getpid)
                return
            except BrokenProcessPool:  # it died while idle, which is no fault of the next job
                self.close()
        self._executor = ProcessPoolExecutor(1, PROCESSES, initializer=partial(_prepare, self._niceness))
        self._pid = await loop.run_in_executor(self._executor, os.getpid)


def _prepare(niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the worker decides
    os.nice(niceness)
    gc.set_threshold(100_000)  # at the default, the collector takes a fifth of a large event's time
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)
