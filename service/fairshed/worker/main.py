"""Starts a worker, and stops it on a signal."""

import asyncio
import logging
import signal
import tempfile
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from functools import partial
from pathlib import Path

from aiokafka.errors import KafkaError
from sqlalchemy.exc import DBAPIError

from fairshed import __version__
from fairshed.broker.cluster import connect
from fairshed.broker.settings import SettingsError
from fairshed.store import offsets, ownership, topic_ids
from fairshed.store.database import Database, is_outage
from fairshed.store.migrations import migration_steps
from fairshed.worker.app import build
from fairshed.worker.context import Context, describe
from fairshed.worker.peers import Peers
from fairshed.worker.settings import Settings, unknown_variables

log = logging.getLogger(__name__)

ServeHttp = Callable[[Context], AbstractAsyncContextManager[int]]  # which gives the port

_STOP_SECONDS = 10
_THREADS = 16


class CannotRun(Exception):
    """The broker, the database or the port is not to be had."""


async def run(settings: Settings, serve_http: ServeHttp) -> None:
    """Returns after SIGTERM or SIGINT."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(_THREADS))
    serving = asyncio.create_task(_serve(settings, serve_http))
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, lambda: serving.cancelling() or serving.cancel())
    with suppress(asyncio.CancelledError):
        await serving
    log.info("The worker has stopped")


async def _serve(settings: Settings, serve_http: ServeHttp) -> None:
    settings.require_safe_http()
    for name in unknown_variables():
        log.warning("%s is not a setting of Fairshed, and is ignored", name)
    database = Database(settings.database_url.get_secret_value(), stall_seconds=settings.lease_seconds)
    context = Context(settings, database)
    async with AsyncExitStack() as stack:
        stack.enter_context(ownership.sole_sqlite_worker(database))
        stack.callback(database.close)
        await _patiently(f"the database {database}", context, partial(_prepare_database, context))
        try:
            port = await stack.enter_async_context(serve_http(context))
        except OSError as error:
            raise CannotRun(
                f"cannot listen on {settings.http_host}:{settings.http_port}: {error.strerror}"
            ) from None
        await _patiently(f"Kafka at {settings.broker}", context, partial(_prepare_topics, context))
        peers = Peers(context)
        await _patiently(f"Kafka at {settings.broker}", context, peers.admit)
        log.info(
            "Fairshed %s runs on %s and %s, with HTTP on port %d",
            __version__,
            settings.broker,
            database,
            port,
        )
        await _run_app(
            context, peers, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fairshed-")))
        )


async def _prepare_database(context: Context) -> None:
    steps = migration_steps(context.database)
    while await asyncio.to_thread(
        next, steps, None
    ):  # one at a time, so that a signal can end a long migration
        pass
    await context.write(ownership.bind_to_topics, context.settings.topic_prefix)


async def _prepare_topics(context: Context) -> None:
    topics = context.topics
    inputs, outputs = [topics.readings, topics.events], [topics.payouts, topics.settlements]
    async with connect(context.settings) as cluster:
        await cluster.ensure_topics([*inputs, *outputs, topics.dead_letters])
        if compacted := await cluster.compacted([*inputs, *outputs]):
            raise SettingsError(
                f"set cleanup.policy=delete on {', '.join(compacted)}: "
                "compaction drops records that money depends on, and leaves no trace of them"
            )
        if alone := await cluster.unreplicated([*inputs, *outputs, topics.dead_letters]):
            log.warning(
                "One broker's failure can stop payouts or lose records, since these topics have a single "
                "replica on a larger cluster: %s. Add replicas, and set FAIRSHED_TOPIC_REPLICAS",
                ", ".join(alone),
            )
        beginnings = await cluster.beginnings(inputs)
        if any(beginnings.values()) and (
            any((await cluster.high_watermarks(outputs)).values())
            or await cluster.group(context.settings.name_of("readings")).has_committed()
        ):
            # A new store here replaces one that had what Kafka has dropped since, so that counts as a loss.
            beginnings = dict.fromkeys(beginnings, 0)
        await context.write(offsets.register, beginnings)
        await context.write(topic_ids.register, await cluster.topic_ids([*inputs, *outputs]))


async def _run_app(context: Context, peers: Peers, data_folder: Path) -> None:
    parts = build(context, peers, data_folder)
    try:
        for part in parts:
            await part.start()
        await context.keep_running("peers", peers.watch)
    finally:
        await asyncio.wait([asyncio.create_task(part.stop()) for part in parts], timeout=_STOP_SECONDS)


async def _patiently(what: str, context: Context, attempt: Callable[[], Awaitable[None]]) -> None:
    """Workers often start together with their broker and database."""
    deadline = time.monotonic() + context.settings.startup_timeout_seconds
    while True:
        try:
            return await attempt()
        except Exception as error:
            may_pass = is_outage(error) or isinstance(error, KafkaError | OSError)
            if not (may_pass or isinstance(error, DBAPIError)):
                raise
            if not may_pass or time.monotonic() >= deadline:
                raise CannotRun(f"cannot use {what}: {describe(error)}") from None
            context.metrics.count_doubt(error)
            log.warning("Waiting for %s: %s", what, describe(error))
        await asyncio.sleep(1)
