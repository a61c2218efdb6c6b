"""Kafka clients that start with the shared settings and always stop in bounded time."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from fairshed.broker import routing
from fairshed.broker.settings import BrokerSettings

log = logging.getLogger(__name__)

_START_SECONDS = 60
_STOP_SECONDS = 3
_REQUEST_TIMEOUT_MS = 30_000

routing.install()


@asynccontextmanager
async def consumer(settings: BrokerSettings, **options: object) -> AsyncIterator[AIOKafkaConsumer]:
    """Reads only committed records, and fails where records are gone instead of skipping them."""
    defaults = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "none",
        "enable_auto_commit": False,
        "request_timeout_ms": _REQUEST_TIMEOUT_MS,
    }
    client = AIOKafkaConsumer(**settings.client_options | defaults | options)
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
            await start()
        yield
    finally:
        # A client whose broker is gone may wait for ever to say goodbye. It is left to finish on its own.
        stopping = asyncio.ensure_future(stop())
        stopping.add_done_callback(_note_failure)
        await asyncio.wait([stopping], timeout=_STOP_SECONDS)


def _note_failure(stopping: asyncio.Future[None]) -> None:
    if not stopping.cancelled() and stopping.exception():
        log.debug("A Kafka client did not stop cleanly: %r", stopping.exception())
