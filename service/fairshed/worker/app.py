"""The Faust app: the events agent, and the other parts as its services."""

import asyncio
import gc
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import faust
from faust.auth import OAuthCredentials
from faust.types.auth import CredentialsT

from fairshed.store import leases
from fairshed.worker import retention
from fairshed.worker.context import Context
from fairshed.worker.events import EventsIntake
from fairshed.worker.merging import Merger
from fairshed.worker.peers import Peers
from fairshed.worker.publisher import Publisher
from fairshed.worker.readings import ReadingsIntake
from fairshed.worker.settings import Settings
from fairshed.worker.settler import Settler

log = logging.getLogger(__name__)

Step = Callable[[], Awaitable[None]]

_FAUST_STOP_SECONDS = 3
_GARBAGE_SECONDS = 60
_RECORDS_IN_MEMORY = 16  # each may be megabytes


class Part(faust.Service):
    """Runs one loop for as long as the app does."""

    mundane_level = "debug"

    def __init__(self, context: Context, name: str, run: Step, then: Step | None = None) -> None:
        super().__init__()
        self._run = partial(context.keep_running, name, run)
        self._then = then
        self._task: asyncio.Task[None] | None = None

    async def on_start(self) -> None:
        self._task = asyncio.create_task(self._run())

    async def on_stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        if self._then is not None:
            await self._then()


def build(context: Context, peers: Peers, data_folder: Path) -> list[Part]:
    settings = context.settings
    events, settler, merger = EventsIntake(context), Settler(context), Merger(context)
    parts = [
        Part(context, "peers", peers.answer),
        Part(context, "readings", ReadingsIntake(context, merger).run),
        Part(context, "readings", merger.run),
        Part(context, "readings", merger.sweep),
        Part(context, "readings", _collect_garbage),
        Part(context, "events", events.run),
        Part(context, "events", partial(_run_agent, context, events, data_folder)),
        Part(context, "settler", settler.run, then=settler.stop),
        Part(context, "settler", partial(_end_stalled_sessions, context)),
        Part(context, "publisher", Publisher(context).run),
    ]
    if settings.warm_up:
        parts.append(Part(context, "settler", settler.warm_up))
    if settings.readings_retention_days is not None:
        parts.append(
            Part(context, "retention", partial(retention.run, context, settings.readings_retention_days))
        )
    return parts


async def _run_agent(context: Context, events: EventsIntake, data_folder: Path) -> None:
    """Faust ends its app on many a broker error. A new one then takes its place, and the worker goes on."""
    app = _faust_app(context.settings, context.name, data_folder)
    topic = app.topic(context.topics.events, key_serializer="raw", value_serializer="raw", acks=False)
    app.agent(topic, name="events")(events.agent)
    try:
        await app.start()
        await app.wait_until_stopped()
        raise ConnectionError(f"Faust has stopped: {app.crash_reason!r}")
    finally:
        await asyncio.wait([asyncio.create_task(app.stop())], timeout=_FAUST_STOP_SECONDS)


async def _collect_garbage() -> None:
    """Python's collector counts objects, and intake's garbage is a few that hold megabytes."""
    while True:
        await asyncio.sleep(_GARBAGE_SECONDS)
        gc.collect()


async def _end_stalled_sessions(context: Context) -> None:
    seconds = context.settings.lease_seconds
    while True:
        await asyncio.sleep(seconds / 3)
        if count := await context.read(leases.end_stalled_sessions, seconds):
            log.warning("Ended %d database session(s) of a stalled worker, to free their locks", count)


def _faust_app(settings: Settings, client_id: str, data_folder: Path) -> faust.App:
    return faust.App(
        settings.name_of("events"),
        broker=[f"kafka://{address}" for address in settings.broker.split(",")],
        broker_credentials=_credentials(settings),
        broker_client_id=client_id,
        broker_session_timeout=settings.session_timeout_seconds,
        broker_heartbeat_interval=min(1, settings.session_timeout_seconds / 3),
        broker_rebalance_timeout=settings.session_timeout_seconds,
        broker_request_timeout=settings.session_timeout_seconds + 30,
        broker_max_poll_records=_RECORDS_IN_MEMORY,
        consumer_auto_offset_reset="latest",  # the store knows where to read from
        consumer_max_fetch_size=2**20,
        stream_buffer_maxsize=_RECORDS_IN_MEMORY,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        datadir=data_folder,
        web_enabled=False,
    )


def _credentials(settings: Settings) -> CredentialsT | None:
    if settings.tokens is not None:
        return OAuthCredentials(oauth_cb=settings.tokens, ssl_context=settings.ssl_context)
    if settings.sasl_password is not None:
        return faust.SASLCredentials(
            username=settings.sasl_username,
            password=settings.sasl_password.get_secret_value(),
            mechanism=settings.sasl_mechanism,
            ssl_context=settings.ssl_context,  # without it, Faust would send the password in the clear
        )
    return None if settings.ssl_context is None else faust.SSLCredentials(settings.ssl_context)
