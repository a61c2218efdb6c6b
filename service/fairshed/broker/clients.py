"""Kafka clients that start with the shared settings and always stop in bounded time."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError

from fairshed.broker.settings import BrokerSettings

log = logging.getLogger(__name__)

_START_SECONDS = 60
_STOP_SECONDS = 3
_REQUEST_TIMEOUT_MS = 30_000
_BOOTSTRAP_FAILURES = ('Unable connect to "', 'Unable to request metadata from "')


@asynccontextmanager
async def consumer(settings: BrokerSettings, **options: object) -> AsyncIterator[AIOKafkaConsumer]:
    """Reads only committed records, and fails where records are gone instead of skipping them."""
    defaults = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "none",
        "enable_auto_commit": False,
        "request_timeout_ms": _REQUEST_TIMEOUT_MS,
    }
    client = AIOKafkaConsumer(**settings.client_options, **{**defaults, **options})
    async with _running(client.start, client.stop):
        yield client


@asynccontextmanager
async def producer(settings: BrokerSettings, **options: object) -> AsyncIterator[AIOKafkaProducer]:
    client = AIOKafkaProducer(
        **settings.client_options,
        enable_idempotence=True,
        request_timeout_ms=_REQUEST_TIMEOUT_MS,
        max_batch_size=256 * 1024,
        **options,
    )
    async with _running(client.start, client.stop):
        yield client


@asynccontextmanager
async def admin(settings: BrokerSettings) -> AsyncIterator[AIOKafkaAdminClient]:
    client = AIOKafkaAdminClient(**settings.client_options, request_timeout_ms=_REQUEST_TIMEOUT_MS)
    async with _running(client.start, client.close):
        yield client


@asynccontextmanager
async def _running(
    start: Callable[[], Awaitable[None]], stop: Callable[[], Awaitable[None]]
) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_START_SECONDS):  # a producer would look for its coordinator for ever
            with _naming_the_cause():
                await start()
        yield
    finally:
        # A client whose broker is gone may wait for ever to say goodbye. It is left to finish on its own.
        stopping = asyncio.ensure_future(stop())
        stopping.add_done_callback(_note_failure)
        await asyncio.wait([stopping], timeout=_STOP_SECONDS)


@contextmanager
def _naming_the_cause() -> Iterator[None]:
    """aiokafka only logs why it could not connect: a wrong password, say, or a certificate."""
    causes: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith(_BOOTSTRAP_FAILURES):
            causes.append(record.getMessage())
        return True

    source = logging.getLogger("aiokafka")
    source.addFilter(note)
    try:
        yield
    except KafkaConnectionError as error:
        if not causes:
            raise
        raise KafkaConnectionError("; ".join(dict.fromkeys(causes))) from error
    finally:
        source.removeFilter(note)


def _note_failure(stopping: asyncio.Future[None]) -> None:
    if not stopping.cancelled() and stopping.exception():
        log.debug("A Kafka client did not stop cleanly: %r", stopping.exception())
