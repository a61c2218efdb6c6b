"""Reads for requests, in threads of their own: no flood of them takes intake's threads or connections."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Concatenate, ParamSpec, TypeVar

from sqlalchemy import Connection

from fairshed.api.errors import Code, RequestError
from fairshed.store.database import Database

P = ParamSpec("P")
T = TypeVar("T")

THREADS = 2
MAX_WAITING_READS = 200
READ_TIMEOUT_SECONDS = 20


class Reader:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._threads = ThreadPoolExecutor(THREADS, thread_name_prefix="http")
        self._waiting = 0

    async def read(
        self, view: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs a view in one snapshot."""

        def run() -> T:
            with self._database.read() as connection:
                return view(connection, *args, **kwargs)

        if self._waiting >= MAX_WAITING_READS:
            raise RequestError(Code.BUSY, f"{MAX_WAITING_READS} requests are waiting already")
        self._waiting += 1
        try:
            async with asyncio.timeout(READ_TIMEOUT_SECONDS):
                return await asyncio.get_running_loop().run_in_executor(self._threads, run)
        except TimeoutError:
            detail = f"the database did not answer within {READ_TIMEOUT_SECONDS} seconds"
            raise RequestError(Code.DATABASE_UNAVAILABLE, detail) from None
        finally:
            self._waiting -= 1

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
