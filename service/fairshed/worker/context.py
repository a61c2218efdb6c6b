"""What the parts of a worker share."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Concatenate, ParamSpec, TypeVar
from uuid import uuid4

from aiokafka.errors import KafkaError
from sqlalchemy import Connection

from fairshed.store.database import Database, Superseded, is_outage
from fairshed.store.outbox import Refused
from fairshed.store.ownership import TopicsInUse
from fairshed.worker.metrics import Metrics
from fairshed.worker.schemas import Schemas
from fairshed.worker.settings import Settings

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 3


class Bell:
    """Shortens another part's wait. Only a hint: each part also polls, since other workers ring no bells."""

    def __init__(self) -> None:
        self._rung = asyncio.Event()

    def ring(self) -> None:
        self._rung.set()

    async def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._rung.wait()
        self._rung.clear()


class Context:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.name = f"fairshed-{uuid4().hex}"  # as a member of the consumer groups
        self.settings = settings
        self.topics = settings.topics
        self.database = database
        self.metrics = Metrics(database, self.topics)
        self.schemas = Schemas(settings, self.metrics)
        self.settler_bell = Bell()
        self.publisher_bell = Bell()
        self.events_caught_up = asyncio.Event()
        self.broker_seen_at = -float("inf")  # on the monotonic clock
        self.established_until = -math.inf

    @property
    def is_established(self) -> bool:
        """Whether this worker knows that the topics are its database's. See `peers`."""
        return time.time() < self.established_until

    async def read(
        self, step: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs a store function in one snapshot, off the event loop."""

        def run() -> T:
            with self.database.read() as connection:
                return step(connection, *args, **kwargs)

        return await asyncio.to_thread(run)

    async def write(
        self, step: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Runs a store function in one transaction, off the event loop."""

        def run() -> T:
            with self.database.write() as connection:
                return step(connection, *args, **kwargs)

        return await asyncio.to_thread(run)

    def note_refused(self, refused: Sequence[Refused]) -> None:
        """One line for a whole batch, so that a flood of bad records does not flood the log."""
        if not refused:
            return
        record, refusal = refused[0]
        place = f"{record.topic}[{record.partition}] at {record.offset}"
        log.warning(
            "%d dead letter(s); %s is %s: %s", len(refused), place, refusal.reason.value, refusal.detail
        )
        self.metrics.count_dead_letters(refused)
        self.publisher_bell.ring()

    async def keep_running(self, part: str, run: Callable[[], Awaitable[None]]) -> None:
        """Starts a part again after any failure. It starts from the store, so nothing is skipped."""
        pause_seconds = _FIRST_PAUSE_SECONDS
        while True:
            started = time.monotonic()
            try:
                await run()
            except TopicsInUse:
                raise
            except Exception as error:
                self.report(part, error)
            if time.monotonic() - started > 2 * _LONGEST_PAUSE_SECONDS:
                pause_seconds = _FIRST_PAUSE_SECONDS
            await asyncio.sleep(pause_seconds)
            pause_seconds = min(2 * pause_seconds, _LONGEST_PAUSE_SECONDS)

    def report(self, part: str, error: BaseException) -> None:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, Superseded):
            log.info("The %s part starts over: %s", part, error)
            return
        self.metrics.retries.labels(part).inc()
        self.metrics.count_doubt(error)
        expected = is_outage(error) or isinstance(error, KafkaError | OSError)
        log.warning(
            "The %s part will try again: %s", part, describe(error), exc_info=None if expected else error
        )


def describe(error: BaseException) -> str:
    """One line, without the SQL that SQLAlchemy appends."""
    cause = getattr(error, "orig", None) or error
    text = " ".join(str(cause).split())
    name = type(cause).__name__
    return text if name in text else f"{name}: {text}".removesuffix(": ")
